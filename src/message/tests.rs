//! What operators type, and what must become of it.

use rand::rngs::ChaCha8Rng;
use rand::{RngExt, SeedableRng};

use super::FrameLength::{Long, Short};
use super::*;

fn refusal(text: &str, length: FrameLength) -> String {
    Message::parse(text, length).expect_err(text).to_string()
}

fn received(text: &str, length: FrameLength) -> String {
    let payload = Message::parse(text, length).expect(text).payload();
    Message::from_payload(payload).expect(text).to_string()
}

#[test]
fn short_messages_match_the_published_bytes() {
    for (text, bytes) in [
        ("K1ABC FN42 37", 0xF70C238B0D1940),
        ("K1A AA00 0", 0xF70C4F3FBB9000),
        ("9H1ZZ JM75 30", 0x400BE87744B780),
        ("DL3PB JO30 23", 0x5BDB9A37A095C0),
        ("S51AB RR99 60", 0xBE2BB8E0167F00),
        ("3D0RS KG53 30", 0x16B9B57688F780),
        ("PJ4/K1ABC 37", 0xF70C23810E99C0),
        ("F/PE0FKO 10", 0xAB927F58B8F300),
        ("NYN/K1ABC 37", 0xF70C23800019C0),
        ("K1ABC/P 37", 0xF70C238D4F39C0),
        ("K1ABC/12 37", 0xF70C238D50D9C0),
    ] {
        let message: Message = text.parse().unwrap();
        assert_eq!(message.payload().value() << 6, bytes, "{text}");
        assert_eq!(received(text, Short), text);
    }
}

#[test]
fn eswatini_calls_are_shortened_as_wsjtx_does() {
    assert_eq!("3DA0RS KG53 30".parse::<Message>(), "3D0RS KG53 30".parse());
    assert_eq!(received("3DA0RS KG53 30", Long), "3DA0RS KG53 30");
}

#[test]
fn type_3_is_received_without_its_call() {
    for (text, bytes, heard) in [
        ("<K1ABC> FN42AX 37", 0x9C36DB832F2680, "<...> FN42AX 37"),
        ("<PJ4/K1ABC> FK52UD 37", 0x88247C69A2E680, "<...> FK52UD 37"),
    ] {
        let message: Message = text.parse().unwrap();
        assert_eq!(message.payload().value() << 6, bytes);
        assert_eq!(message.to_string(), text);
        assert_eq!(received(text, Short), heard);
    }
}

#[test]
fn every_add_on_survives_at_the_extreme_powers() {
    let singles = || radix::ALPHANUMERIC.chars();
    let suffixes = singles().map(String::from);
    let suffixes = suffixes.chain((10..100).map(|number| number.to_string()));
    let calls = suffixes
        .map(|suffix| format!("K1A/{suffix}"))
        .chain(singles().flat_map(|c| [format!("{c}/K1A"), format!("{c}{c}{c}/DL3PBX")]));
    for call in calls {
        for text in [format!("{call} 0"), format!("{call} 60")] {
            assert_eq!(received(&text, Short), text);
        }
    }
}

#[test]
fn case_spacing_and_units_do_not_matter() {
    for text in [
        "k1abc fn42 37",
        "  K1ABC \t FN42   37\r\n",
        "K1ABC FN42 37dBm",
        "K1ABC FN42 +37 dbm ",
        "K1ABC\u{a0}FN42 37",
    ] {
        assert_eq!(received(text, Short), "K1ABC FN42 37");
        assert_eq!(received(text, Long), "K1ABC FN42 37");
    }
}

#[test]
fn a_power_between_steps_is_refused_naming_both_neighbours() {
    for (power_dbm, advice) in [(36, "33 or 37"), (1, "0 or 3"), (59, "57 or 60")] {
        for sender in ["K1ABC FN42", "K1ABC/P", "<K1ABC> FN42AX"] {
            assert!(refusal(&format!("{sender} {power_dbm}"), Short).contains(advice));
        }
    }
}

#[test]
fn what_only_a_long_frame_carries_points_there_and_is_carried() {
    for (text, cause) in [
        ("K1ABCD FN42 37", "too long"),
        ("VK2FABC QF56 37", "too long"),
        ("YW18FIFA FK60 37", "too long"),
        ("3DA0RS/P 30", "3D0"),
        ("K1ABC/QRP 37", "a suffix is"),
        ("K1A/QRP 37", "a suffix is"),
        ("K1ABC/MM 37", "a suffix is"),
        ("K1ABC/05 37", "a suffix is"),
        ("VP2E/K1ABC 37", "a prefix has"),
        ("PJ4/K1ABC/P 37", "not both"),
        ("PJ4/K1ABC/P FK52UD 37", "not both"),
        ("K1ABC FN42 36", "36 dBm"),
    ] {
        let error = refusal(text, Short);
        assert!(error.contains(cause) && error.contains("--long"), "{error}");
        assert_eq!(received(text, Long), text);
    }
}

#[test]
fn what_no_frame_carries_is_refused_with_its_cause() {
    for (text, cause) in [
        ("", "not a message"),
        ("K1ABC", "not a message"),
        ("FN42 37", "not a message"),
        ("K1ABC FN42 37 73", "not a message"),
        ("K1ABC ZZ99 37", "not a locator"),
        ("K1ABC FN42AY 37", "not a locator"),
        ("K1ABC FN4 37", "not a locator"),
        ("K1ABC FN42AX12 37", "not a locator"),
        ("K1ABC FN42", "not a power"),
        ("K1ABC FN42 63", "not a power"),
        ("K1ABC FN42 -3", "not a power"),
        ("K1ABC FN42 5W", "not a power"),
        ("K1ABC FN42 37.5", "not a power"),
        ("K1ABC FN42 293", "not a power"),
        ("PJ4/K1ABC/QRP 37", "too long"),
        ("HELLO FN42 37", "not a callsign"),
        ("K1ABC/ 37", "both sides"),
        ("K1\u{df} FN42 37", "only A-Z"),
        ("W\u{d8}ABC FN42 37", "only A-Z"),
        ("<...> FN42AX 37", "only A-Z"),
    ] {
        for length in [Short, Long] {
            let error = refusal(text, length);
            assert!(
                error.contains(cause) && !error.contains("--long"),
                "{error}"
            );
        }
    }
    assert!(refusal("K1ABC 37", Short).contains("needs a locator"));
    assert!(refusal(&"K\n".repeat(100_000), Short).len() < 200);
}

#[test]
fn a_six_character_locator_becomes_a_pair_or_a_refusal_that_spells_it() {
    for (text, pair) in [
        ("K1ABC FN42AX 37", ["K1ABC FN42 37", "<K1ABC> FN42AX 37"]),
        ("F/K1ABC JN18EU 7", ["F/K1ABC 7", "<F/K1ABC> JN18EU 7"]),
    ] {
        let frames = Message::parse_frames(text, Short).unwrap();
        assert_eq!(frames, pair.map(|frame| frame.parse().unwrap()));
        let error = refusal(text, Short);
        assert!(pair.iter().all(|frame| error.contains(frame)), "{error}");
        assert_eq!(received(text, Long), text);
    }
}

#[test]
fn a_compound_call_never_loses_its_square_silently() {
    let error = Message::parse_frames("PJ4/K1ABC FK52 37", Short).unwrap_err();
    let pair = "\"PJ4/K1ABC 37\" and then \"<PJ4/K1ABC> FK52xx 37\"";
    assert!(error.to_string().contains(pair), "{error}");
}

#[test]
fn long_frames_reach_the_ends_of_every_field() {
    for text in ["00A AA00AA 0", "ZZZZZZZZZZ9 RR99XX 60", "K1A RR99 1"] {
        assert_eq!(received(text, Long), text);
    }
}

#[test]
fn random_messages_survive_and_differ() {
    let mut rng = ChaCha8Rng::seed_from_u64(1);
    for length in [Short, Long] {
        let mut payloads = std::collections::HashSet::new();
        for _ in 0..2000 {
            let message = Message::random(&mut rng, length);
            assert!(payloads.insert(message.payload()));
            assert_eq!(Message::from_payload(message.payload()), Some(message));
        }
    }
}

#[test]
fn arbitrary_bits_are_refused_or_spell_a_text_that_packs_to_them() {
    let mut rng = ChaCha8Rng::seed_from_u64(2);
    for length in [Short, Long] {
        for value in [0, u128::MAX] {
            assert_eq!(Message::from_payload(Payload::new(value, length)), None);
        }
        let named: Vec<Message> = (0..20_000)
            .filter_map(|_| Message::from_payload(Payload::new(rng.random(), length)))
            .filter(|message| message.call().is_some())
            .collect();
        assert!((2000..16_000).contains(&named.len()), "{}", named.len());
        for message in named {
            assert_eq!(Message::parse(&message.to_string(), length), Ok(message));
        }
    }
}

#[test]
fn the_locator_and_the_power_reach_as_far_as_the_ending_bits_and_no_further() {
    for (length, texts) in [
        (FrameLength::Short, ["K1ABC AA00 0", "K1ABC RR99 60"]),
        (FrameLength::Long, ["K1ABC AA00AA 0", "K1ABC RR99 60"]),
    ] {
        let [one, other] =
            texts.map(|text| Message::parse(text, length).unwrap().payload().value());
        assert_eq!(
            one.abs_diff(other).ilog2() as usize + 1,
            length.ending_bits(),
            "{length:?}"
        );
    }
}
