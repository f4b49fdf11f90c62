#import "../data.typ": *
#let bears(case, name) = one(clocks, case: case, receiver: name)
#let seconds(row) = [#fixed(calc.abs(level(row)))~±~#fixed(half-width(row))~s]
#let crystal(name) = one(days, oscillator: "crystal", receiver: name)

= Clocks <clocks>

On a steady path, about 10~dB above the threshold, `wsprd` hears a frame that starts up to #seconds(bears("early start", "wsprd")) early or #seconds(bears("late start", "wsprd")) late. A crystal that is 20~ppm fast uses up the first of those in about #whole(crystal("wsprd").days) days. `mfsk2` and `qrs` decoded #claim(("mfsk2", "qrs", "wspr-any").all(name => ("early start", "late start").all(case => bears(case, name).stop == "always")))[at every start that we tried, a minute either way, but so did `wspr-any`]. So freedom from clocks belongs to the receiver's search and not to the code. What a new mode gains is that every one of its receivers makes that search. The clock's rate matters less: at this level #claim(pick(clocks, case: "clock rate").all(row => level(row) > 10000))[all of these receivers bear an error of 1%].
