#import "../data.typ": *
#let bears(case, name) = one(clocks, case: case, receiver: name)
#let crystal(name) = one(days, oscillator: "crystal", receiver: name)

= Clocks <clocks>

On a steady path, about 10~dB above the threshold, `wsprd` hears a frame that starts up to #fixed(-level(bears("early start", "wsprd")))~s early or #fixed(level(bears("late start", "wsprd")))~s late. A crystal that is 20~ppm fast uses up the first of those in #fixed(crystal("wsprd").days) days. `mfsk2` and `qrs` decoded #claim(("mfsk2", "qrs", "wspr-any").all(name => ("early start", "late start").all(case => bears(case, name).stop == "always")))[at every start that we tried, a minute either way, but so did `wspr-any`]. All three also bear #claim(("mfsk2", "qrs", "wspr-any").all(name => level(bears("clock rate", name)) > 10000))[a symbol clock that is 1% off]. So freedom from clocks belongs to the receiver's search and not to the code. What a new mode gains is that every one of its receivers makes that search.
