#import "../data.typ": *
#let modes = ("mfsk2", "mfsk", "qrs", "cw", "wspr")
#let settings = modes.map(name => distinct(pick(jam-worst, receiver: name), "case").len())
#let least(..rows) = rows.pos().sorted(key: level).first()
#let line(label, case) = (label, ..modes.map(name => {
  let rows = pick(attacks, case: case, receiver: name)
  if rows.len() == 0 { [–] } else { cell(least(..rows)) }
}))
#let by-width(label, case) = (label, ..modes.map(name => fixed(level(jammed("wspr", case)) + width-gain-db(name), signed: true)))
#let forger(js-db) = one(confirm, case: "the forger's curve", value: js-db)
#let tail(name) = jammed(name, "noise on the tail")
#let noise(name) = jammed(name, "noise across its width")
#let weak-cost(name) = advantage(worst(attacks, name), worst(weak-jam, name))

= Jamming <jamming>

#wide(
  ruled(
    ([jammer], ..modes.map(raw)),
    (
      line([a carrier, with its own path and phase noise], "carrier"),
      line([6~Hz of noise, with skirts], "narrow noise"),
      line([one valid frame on the same centre], "mimic"),
      line([noise across the mode's width], "noise across its width"),
      by-width(emph[#h(1em) `wspr`’s figure, scaled by width], "noise across its width"),
      line([that noise, only on the tail or the frame's end], "noise on the tail"),
      line([the mode's own tones or slots, in step], "its own tones"),
    ),
    foot: (
      ([*worst, not knowing the message*], ..modes.map(name => strong(cell(worst(attacks, name))))),
      by-width(emph[#h(1em) `wspr`’s figure, scaled by width], "its own tones"),
      ([worst, with a weak signal], ..modes.map(name => cell(worst(weak-jam, name)))),
      ([worst, knowing the message], ..modes.map(name => cell(informed(name)))),
    ),
  ),
  caption: [J/S in dB at which half the frames decode, on the model. Higher is better. The signal is at 0~dB, or where it is weak, about 6~dB above the mode's threshold. The receiver's dynamic range is 81~dB. A keyed mode's noise covers only its main lobe. `classic` fails on these paths with no jammer.],
) <jam-table>

A mode is only as strong as its worst case. For each mode we tried #calc.min(..settings) to #calc.max(..settings) settings of a jammer that knows the protocol, the frequency and the start, and in some of them the message. They vary its kind, width, duty and target. Most were dropped after doing no harm in three trials, 3~dB past the worst of a first few. @jam-table has each mode's worst, measured again on other trials, and some familiar jammers. A carrier or narrow noise can be notched out of a wide signal, and a valid frame can be decoded and cancelled, so those give large figures that an adversary would not allow.

*Width.* Under noise, #claim(("mfsk", "mfsk2").all(name => calc.abs(advantage(noise(name), noise("wspr")) - width-gain-db(name)) < 3))[the FSK modes get little more than their width predicts]. Q65, a conventional code in #whole(width-hz(real("q65")))~Hz, bears #db(one(rival-jam, case: "noise across its width", receiver: "q65")) of the same noise. The keyed modes get nothing for their width, most of which is sidebands.

Their own tones are another matter. WSPR's sync vector is public, so a jammer need choose between only two tones a symbol, and does #about(noise("wspr"), jammed("wspr", "its own tones")) better than with noise. Among 128 tones the same trick #claim(advantage(noise("mfsk2"), jammed("mfsk2", "its own tones")) < 1.5)[gains almost nothing]. That is why `mfsk2`’s worst case leads by more than its width. That lead is #gap(worst(attacks, "mfsk2"), worst(attacks, "wspr")) over our WSPR receiver. But `wsprd` bears #claim(beats(one(rival-jam, case: "its own tones: count 1", receiver: "wsprd"), worst(attacks, "wspr")))[a little more] of the same jammer, #db(one(rival-jam, case: "its own tones: count 1", receiver: "wsprd")), and the worst of three that it faced gave #cell(wspr-jammed)~dB. So we quote the smaller lead, about #about(worst(attacks, "mfsk2"), wspr-jammed).

*The tail.* In a tree code, the last message bit affects only the marks that follow it. `mfsk` sends those at public times, so a jammer can spend all its energy on a fifth of the frame, and gains #gap(noise("mfsk"), tail("mfsk")). `mfsk2` cures this by letting the hash choose the times. Noise on the last fifth of its frame #claim(is-bound(tail("mfsk2")))[did not stop it at +40~dB], and no fixed set of steps that we tried was a clearly better target than the whole.

*A known message.* But a beacon repeats itself. A jammer that has heard it once knows where `mfsk2`’s tail falls, and needs only #db(jammed("mfsk2", "noise on its own tail")) of noise there. Worse, it can send just the marks that give the message other valid endings. Three such forgeries hide the true frame at #db(informed("mfsk2")), which is still #whole(informed-advantage-db)~dB more than our WSPR receiver bears. A far stronger forger can be cancelled, and #claim(float(forger(20).rate) > float(forger(10).rate))[the true frame then returns] about half the time. But a forger need not hide anything to do harm: at −10~dB it planted #forger(-10).forged_decodes wrong spots in #forger(-10).trials trials. No mode here authenticates anything.

*A weak signal* has less to spare, but the order holds. Six decibels above its threshold, each mode bears #claim(modes.all(name => weak-cost(name) < 3))[at most 3~dB less].
