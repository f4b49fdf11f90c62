use super::*;

fn frame(mode: Mode, slow: u32) -> LabelledFrame {
    LabelledFrame::new(mode, &"K1ABC FN42 37".parse().unwrap(), slow).unwrap()
}

fn read(text: &str) -> Result<Saved, String> {
    let saved = csv::read(text).and_then(check::check);
    saved.map_err(|fault| fault.to_string())
}

fn assert_same(saved: &Saved, frame: &LabelledFrame) {
    assert_eq!(
        (saved.label.as_ref(), saved.edited_at),
        (Some(&frame.label), None)
    );
    let numbers = |schedule: &Schedule| -> Vec<f64> {
        let intervals = schedule.intervals().iter();
        let numbers = intervals.flat_map(|i| [i.start_s, i.duration_s, i.offset_hz]);
        numbers
            .chain([schedule.duration_s, schedule.edge_s])
            .collect()
    };
    let read = numbers(&saved.schedule);
    let written = numbers(&frame.schedule);
    assert_eq!(read.len(), written.len());
    assert!(read.iter().zip(written).all(|(a, b)| (a - b).abs() < 1e-9));
}

/// The CSV with every number shown to `places` decimals.
fn rounded(frame: &LabelledFrame, places: usize) -> String {
    let cell = |cell: &str| match cell.parse::<f64>() {
        Ok(number) => format!("{number:.places$}"),
        Err(_) => cell.to_owned(),
    };
    let line = |line: &str| line.split(',').map(cell).collect::<Vec<_>>().join(",") + "\n";
    frame.to_csv().lines().map(line).collect()
}

#[test]
fn every_mode_reads_back_from_every_format() {
    let folder = tempfile::tempdir().unwrap();
    let long = Message::parse("PJ4/K1ABC/P FN42AX 36", FrameLength::Long).unwrap();
    let hashed = "<K1ABC> FN42AX 37".parse().unwrap();
    let designs = [
        "{ kind = 'fsk', steps = 101, tones = 512, order = 'hashed' }",
        "{ kind = 'fsk', steps = 100, tones = 2 }",
        "{ kind = 'keyed', steps = 100, parts = 2 }",
        "{ kind = 'slots', slots = 16384, marks = 2000, long_tail = 7 }",
        "{ kind = 'slots', slots = 256, marks = 76, receiver = 'exact' }",
    ];
    let designs = designs.map(|text| Mode::from_design(&"x".repeat(99), text).unwrap());
    let frames = Mode::ALL.iter().chain(&designs).flat_map(|&mode| {
        let others = [&long, &hashed].map(|message| LabelledFrame::new(mode, message, 3).ok());
        [frame(mode, 1), frame(mode, 20)]
            .into_iter()
            .chain(others.into_iter().flatten())
    });
    for frame in frames {
        for name in ["a.csv", "a.JSON", "a.bin"] {
            let path = folder.path().join(name);
            frame.save(&path, 0.0).unwrap();
            assert_same(&load(&path).unwrap(), &frame);
        }
    }
}

/// The fixtures never change, nor do the frames that these designs make.
#[test]
fn the_schedules_of_a_design_still_open_and_are_its_frames() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/designs");
    for name in ["fsk16", "halves", "slots4096"] {
        let mode = crate::io::design::find_from(&folder, &format!("v1-{name}.toml")).unwrap();
        for extension in ["csv", "json", "bin"] {
            let path = folder.join(format!("v1-{name}.{extension}"));
            if extension == "bin" || name == "fsk16" {
                assert_same(&load(&path).unwrap(), &frame(mode, 1));
            }
        }
    }
}

/// The fixtures never change: they are what users have stored.
#[test]
fn version_1_files_still_open_and_are_still_written() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/schedules");
    for mode in [Mode::Cw, Mode::Mfsk, Mode::Qrs, Mode::Mfsk2] {
        let path = |extension| folder.join(format!("v1-{mode}.{extension}"));
        let bytes = |extension| std::fs::read(path(extension)).unwrap();
        for extension in ["csv", "json", "bin"] {
            let Saved {
                label, schedule, ..
            } = load(&path(extension)).unwrap();
            let frame = LabelledFrame {
                label: label.unwrap(),
                schedule,
            };
            assert_eq!(frame.label, self::frame(mode, 1).label);
            assert_eq!(frame.to_csv().into_bytes(), bytes("csv"));
            assert_eq!(json::write(&frame).into_bytes(), bytes("json"));
            assert_eq!(header::write(&frame).into_bytes(), bytes("h"));
            assert_eq!(image::write(&frame).unwrap(), bytes("bin"));
        }
    }
}

#[test]
fn a_sheet_saved_in_another_style_is_the_same_frame() {
    for &mode in Mode::ALL {
        let frame = frame(mode, 1);
        let text = frame.to_csv();
        let (header, body) = text.split_once('\n').unwrap();
        let backwards: Vec<&str> = body.lines().rev().collect();
        let mirror = |line: &str| line.rsplit(',').collect::<Vec<_>>().join("\t") + "\n";
        for text in [
            format!("sep=;\n{}", text.replace(',', ";").replace('.', ",")),
            format!(
                "My beacon,,\n\n{}\n{}\n,,,\n",
                header.to_uppercase(),
                backwards.join("\n")
            ),
            format!("\"{}\"", text.replace(',', "\",\"").replace('\n', "\"\n\"")),
            text.lines().map(mirror).collect(),
            rounded(&frame, 3),
        ] {
            assert_same(&read(&text).unwrap(), &frame);
        }
    }
}

#[test]
fn rounding_that_loses_the_slots_is_refused() {
    let error = read(&rounded(&frame(Mode::Cw, 1), 2)).unwrap_err();
    assert!(
        error.starts_with("row 2: ") && error.contains("decimals"),
        "{error}"
    );
}

#[test]
fn a_deleted_row_is_noticed() {
    let text = frame(Mode::Cw, 1).to_csv();
    let mut lines: Vec<&str> = text.lines().collect();
    lines.remove(9);
    assert_eq!(
        read(&lines.join("\n")).unwrap().edited_at,
        Some(Place::Row(10))
    );
}

#[test]
fn rounded_symbols_without_a_mode_are_joined() {
    let saved = read("start_s,duration_s,offset_hz\n0,0.683,1\n0.683,0.683,2\n1.365,0.683,1");
    let intervals = saved.unwrap().schedule.intervals;
    assert!((intervals[1].end_s() - 1.365).abs() < 1e-12);
}

#[test]
fn a_dangerous_or_doubtful_row_is_refused_by_number() {
    for (rows, cause) in [
        ("0,1,0\n0.5,1,0", "overlaps row 2"),
        ("0,1,0\n0,1,0", "overlaps row 2"),
        ("0,1,0\n2,3600,0", "duration_s must be from"),
        ("0,1,0\n2,0,0", "duration_s must be from"),
        ("0,15,0\n15,15,0", "one carrier for over 20 s"),
        ("0,1,0\n-2,1,0", "start_s must be from"),
        ("0,1,0\n1e300,1,0", "start_s must be from"),
        ("0,1,0\n2,1,1e6", "offset_hz must be from"),
        ("0,1,0\n2,NaN,0", "plain number"),
        ("0,1,0\n02-Jan,1,0", "plain number"),
        ("0,1,0\n#VALUE!,1,0", "plain number"),
        ("0,1,0\n####,1,0", "plain number"),
        ("0,1,0\n2,1", "plain number"),
        ("0,1,0\n2,5,1,0,0", "more cells"),
        ("0,0.0135,0,cw\n1.35,2.7,0,cw", "from 0.001 to 1,"),
        (
            "0,0.0135,0,cw\n1.35,0.0135,2,cw",
            "offset_hz 2 does not fit",
        ),
        ("0,0.0135,0,cw\n135,0.0135,0,cw", "start_s 135 does not fit"),
        (
            "0,0.0135,0,cw\n1.35,0.0135,0,mfsk",
            "differs from the rows above",
        ),
    ] {
        let error = read(&format!("start_s,duration_s,offset_hz,mode\n{rows}")).unwrap_err();
        assert!(
            error.starts_with("row 3: ") && error.contains(cause),
            "{error}"
        );
    }
}

#[test]
fn a_later_version_is_refused_in_every_format() {
    for result in [
        csv::read("start_s,version\n0,3"),
        json::read(r#"{"version": 3}"#),
        image::read(b"BB\x03"),
    ] {
        assert!(matches!(result, Err(Fault::Version(3))));
    }
}

#[test]
fn altered_schedules_are_read_or_refused() {
    type Reader = fn(&[u8]) -> Result<Unchecked, Fault>;
    type Writer = fn(&LabelledFrame) -> Vec<u8>;
    let frames = [frame(Mode::Qrs, 1), frame(Mode::Mfsk, 2)];
    let formats: [(Writer, Reader); 3] = [
        (
            |frame| csv::write(frame).into(),
            |bytes| csv::read(&String::from_utf8_lossy(bytes)),
        ),
        (
            |frame| json::write(frame).into(),
            |bytes| json::read(&String::from_utf8_lossy(bytes)),
        ),
        (|frame| image::write(frame).unwrap(), image::read),
    ];
    for (write, read) in formats {
        let seeds = frames.each_ref().map(write);
        crate::mangle::check(&seeds.each_ref().map(Vec::as_slice), 1500, |bytes| {
            let saved = read(bytes).and_then(check::check);
            saved
                .inspect(|saved| assert!(saved.schedule.duration_s().is_finite()))
                .is_ok()
        });
    }
}
