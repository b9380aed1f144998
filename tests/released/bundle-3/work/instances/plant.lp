\ Four plants share a demand. Each has a cost of opening, and one that grows with the square of its output.
Minimize
 cost: 90 open1 + 70 open2 + 120 open3 + 50 open4
   + [ 0.08 out1^2 + 0.10 out2^2 + 0.04 out3^2 + 0.16 out4^2 ] / 2
Subject To
 demand: out1 + out2 + out3 + out4 = 100
 capacity1: out1 - 100 open1 <= 0
 capacity2: out2 - 100 open2 <= 0
 capacity3: out3 - 100 open3 <= 0
 capacity4: out4 - 100 open4 <= 0
Binary
 open1 open2 open3 open4
End
