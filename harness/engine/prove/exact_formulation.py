class ExactFormulation:
    def __init__(self, instance, formulation, method):
        from harness.reductions.chain import Chain

        self.instance, self.steps, self.notes = (
            instance,
            Chain(formulation.original),
            ["x"] * bool(formulation.steps),
        )

    def write(self, folder, compress):
        return 0
