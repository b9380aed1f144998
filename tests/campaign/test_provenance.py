"""What a record says of the machine that made it."""

from harness.campaign.provenance import processor_name


def cpuinfo(family, model):
    core = f"cpu family\t: {family}\nmodel\t\t: {model}\nmodel name\t: AMD EPYC\npower management:\n\n"
    return f"processor\t: 0\n{core}processor\t: 1\n{core}"


def test_two_generations_with_one_name_are_told_apart():
    assert processor_name(cpuinfo(25, 1)) == "AMD EPYC (family 25, model 1)"
    assert processor_name(cpuinfo(26, 2)) == "AMD EPYC (family 26, model 2)"


def test_a_processor_without_numbers_keeps_its_name_or_has_none():
    assert processor_name("model name\t: ARMv7 Processor rev 4\n") == "ARMv7 Processor rev 4"
    assert processor_name("processor\t: 0\nCPU part\t: 0xd0c\n") is None
