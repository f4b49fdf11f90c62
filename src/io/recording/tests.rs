//! The reader against hand-built headers, other programs' files, and mutations of both.

use std::io::{Cursor, Read};
use std::process::Command;

use rand::rngs::ChaCha8Rng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::*;

fn chunk(id: &[u8; 4], body: &[u8]) -> Vec<u8> {
    let pad = &[0][..body.len() % 2];
    [id, &(body.len() as u32).to_le_bytes()[..], body, pad].concat()
}

fn format(tag: u16, channels: u16, rate_hz: u32, bits: u16) -> Vec<u8> {
    let frame_bytes = channels.wrapping_mul(bits / 8);
    let rates = [rate_hz, rate_hz.wrapping_mul(frame_bytes.into())].map(u32::to_le_bytes);
    let words = [tag, channels, frame_bytes, bits].map(u16::to_le_bytes);
    chunk(
        b"fmt ",
        &[words[..2].concat(), rates.concat(), words[2..].concat()].concat(),
    )
}

fn riff(chunks: &[Vec<u8>]) -> Vec<u8> {
    chunk(b"RIFF", &[b"WAVE".to_vec(), chunks.concat()].concat())
}

/// The 16-bit samples 1, 2, 3 and so on.
fn ramp(range: std::ops::Range<i16>) -> Vec<u8> {
    range.flat_map(|n| (n + 1).to_le_bytes()).collect()
}

fn mono() -> Vec<u8> {
    format(1, 1, 12_000, 16)
}

fn plain() -> Vec<u8> {
    riff(&[mono(), chunk(b"data", &ramp(0..100))])
}

fn with_sizes(riff_bytes: u32, data_bytes: u32) -> Vec<u8> {
    let mut bytes = plain();
    bytes[4..8].copy_from_slice(&riff_bytes.to_le_bytes());
    bytes[40..44].copy_from_slice(&data_bytes.to_le_bytes());
    bytes
}

fn rf64(data_bytes: u64) -> Vec<u8> {
    let sizes = [data_bytes + 84, data_bytes, 0]
        .map(u64::to_le_bytes)
        .concat();
    let head = [
        b"RF64\xFF\xFF\xFF\xFFWAVE".to_vec(),
        chunk(b"ds64", &sizes),
        mono(),
    ]
    .concat();
    [
        head,
        b"data\xFF\xFF\xFF\xFF".to_vec(),
        ramp(0..100),
        chunk(b"LIST", b"INFOxxxx"),
    ]
    .concat()
}

fn kiwi() -> Vec<u8> {
    let part = |range| [chunk(b"kiwi", &[0; 10]), chunk(b"data", &ramp(range))].concat();
    riff(&[format(1, 2, 12_001, 16), part(0..50), part(50..100)])
}

fn c2(period: i32) -> Vec<u8> {
    let head = [
        &b"150426_0918.c2"[..],
        &period.to_le_bytes(),
        &14.0956f64.to_le_bytes(),
    ]
    .concat();
    [head, 0.5f32.to_le_bytes().repeat(80)].concat()
}

fn open(bytes: Vec<u8>) -> Result<Recording, RecordingError> {
    Recording::new(Box::new(Cursor::new(bytes)), "x", &ReadOptions::default())
}

/// The samples as stored, interleaved.
fn stored(bytes: Vec<u8>) -> Result<(Vec<f32>, Vec<Defect>), RecordingError> {
    let mut frames = Frames::open(Box::new(Cursor::new(bytes)), "x", None)?;
    Ok((frames.read(1 << 20)?, frames.defects()))
}

fn expect_ramp(bytes: Vec<u8>, count: i16, defects: &[Defect]) {
    let ramp = (1..=count).map(|n| f32::from(n) / 32768.0).collect();
    assert_eq!(stored(bytes).unwrap(), (ramp, defects.to_vec()));
}

#[test]
fn every_sound_header_gives_all_the_samples_and_no_more() {
    let data = || chunk(b"data", &ramp(0..100));
    let unpadded = chunk(b"odd ", b"abc")[..11].to_vec();
    let half = |range| riff(&[mono(), chunk(b"data", &ramp(range))]);
    for bytes in [
        plain(),
        riff(&[
            chunk(b"JUNK", b"abc"),
            mono(),
            data(),
            chunk(b"zzzz", &[7; 99]),
        ]),
        riff(&[mono(), unpadded, data()]),
        riff(&[mono(), chunk(b"data", &[]), data()]),
        [plain(), b"TAG".repeat(40)].concat(),
        [half(0..30), half(30..100)].concat(),
        with_sizes(0, 0),
        with_sizes(36, 0),
        with_sizes(u32::MAX, u32::MAX),
        with_sizes(0x7FFF_F024, 0x7FFF_F000),
        with_sizes(0x8000_0024, 0x8000_0000),
        rf64(200),
        kiwi(),
    ] {
        expect_ramp(bytes, 100, &[]);
    }
}

#[test]
fn a_wrong_length_gives_what_is_there_and_a_warning() {
    expect_ramp(
        plain()[..44 + 121].to_vec(),
        60,
        &[Defect::Truncated(0.005)],
    );
    expect_ramp(
        kiwi()[..162].to_vec(),
        50,
        &[Defect::Truncated(25.0 / 12_001.0)],
    );
    expect_ramp(with_sizes(36 + 20, 20), 100, &[Defect::Overlong]);
    let absurd = stored(with_sizes(0xF000_0024, 0xF000_0000)).unwrap_err();
    assert!(absurd.to_string().contains("over 1 GiB"));
}

#[test]
fn a_streaming_header_does_not_end_the_stream_at_its_size() {
    let header = with_sizes(0x7FFF_F024, 0x7FFF_F000)[..44].to_vec();
    let stream = Cursor::new(header).chain(std::io::repeat(0).take(0x8000_0000));
    let mut source = source::Source::new(Box::new(stream));
    let (mut chunks, _) = wav::Chunks::open(&mut source, "-").unwrap();
    let mut bytes = Vec::new();
    for _ in 0..0x8000 {
        bytes.clear();
        chunks.append(&mut source, 0x1_0000, &mut bytes).unwrap();
    }
    assert_eq!((bytes.len(), chunks.overlong), (0x1_0000, false));
}

#[test]
fn samples_that_are_not_numbers_become_silence() {
    let floats = [f32::NAN, 0.25, f32::NEG_INFINITY, 3e38]
        .map(f32::to_le_bytes)
        .concat();
    let bytes = riff(&[format(3, 1, 48_000, 32), chunk(b"data", &floats)]);
    assert_eq!(
        stored(bytes).unwrap(),
        (vec![0.0, 0.25, 0.0, 0.0], vec![Defect::NotFinite(3)])
    );
}

#[test]
fn iq_files_are_known_by_their_content() {
    assert!(open(kiwi()).unwrap().is_tuned_iq());
    assert_eq!(open(c2(2)).unwrap().origin().dial.unwrap().hz, 14_095_600.0);
    assert_eq!(stored(c2(2)).unwrap().0[..2], [0.5, -0.5]);
}

/// 10:19:48.25 on 20 December 2026, at 14.0956 MHz.
fn auxi() -> Vec<u8> {
    let time = [2026, 12, 0, 20, 10, 19, 48, 250]
        .map(u16::to_le_bytes)
        .concat();
    chunk(
        b"auxi",
        &[&time[..], &time, &14_095_600u32.to_le_bytes()].concat(),
    )
}

#[test]
fn either_kind_of_auxi_chunk_gives_the_time_and_the_centre() {
    let xml = r#"<SDR-XML-Root><Definition RadioCenterFreq="14095600" UTCSeconds="1797761988"/>"#;
    let wide: Vec<u8> = xml.encode_utf16().flat_map(u16::to_le_bytes).collect();
    let with = |auxi| {
        open(riff(&[
            format(1, 2, 8000, 16),
            auxi,
            chunk(b"data", &ramp(0..100)),
        ]))
    };
    for (auxi, utc_s) in [
        (auxi(), 1_797_761_988.25),
        (chunk(b"auxi", &wide), 1_797_761_988.0),
    ] {
        let recording = with(auxi).unwrap();
        let Origin { began, dial, .. } = recording.origin();
        assert_eq!(
            (began.unwrap().utc_s, dial.unwrap().hz),
            (utc_s, 14_095_600.0)
        );
        assert!(recording.is_iq());
    }
    assert_eq!(
        with(chunk(b"auxi", &[0xEE; 164])).unwrap().origin(),
        Origin::default()
    );
}

#[test]
fn a_sine_that_touches_full_scale_is_not_clipped() {
    let defects = |gain: f32| {
        let sine = (0..12_000).map(|n| (gain * (n as f32 * 0.7777).sin()).clamp(-1.0, 1.0));
        let bytes: Vec<u8> = sine.flat_map(f32::to_le_bytes).collect();
        stored(riff(&[format(3, 1, 12_000, 32), chunk(b"data", &bytes)]))
            .unwrap()
            .1
    };
    assert_eq!(defects(1.0), []);
    assert!(matches!(defects(1.01)[..], [Defect::Clipped(_)]));
}

#[test]
fn refusals_name_the_cause() {
    let with = |format| riff(&[format, chunk(b"data", &ramp(0..100))]);
    let mut huge_format = plain();
    huge_format[16..20].fill(0xEE);
    for (bytes, cause) in [
        (Vec::new(), "no audio"),
        (b"hello, world".to_vec(), "--rate"),
        (b"\xFF\xFB\x90\x00".to_vec(), "sox -t mp3 x "),
        (with(format(0x11, 1, 8000, 4)), "ADPCM"),
        (
            with(format(1, 1, u32::MAX, 16)),
            "sample rate is 4294967295",
        ),
        (with(format(1, 1, 0, 16)), "sample rate is 0"),
        (with(format(1, 0, 8000, 16)), "0 channels"),
        (with(format(1, 30_000, 8000, 16)), "30000 channels"),
        (with(format(1, 1, 8000, 800)), "sample size"),
        (with(Vec::new()), "no format"),
        (huge_format, "huge"),
        (rf64(1 << 60), "16 TiB"),
        (c2(15), "WSPR-15"),
    ] {
        let error = open(bytes).err().unwrap().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

fn mutate(bytes: &mut Vec<u8>, rng: &mut ChaCha8Rng) {
    const EDGES: [u32; 9] = [
        0,
        1,
        3,
        0xFFFE,
        0xFFFF,
        375,
        0x7FFF_FFFF,
        0x8000_0001,
        u32::MAX,
    ];
    let at = rng.random_range(0..=bytes.len().min(110));
    let end = |length: usize| (at + length).min(bytes.len());
    let (range, new) = match rng.random_range(0..6) {
        0 => (at..end(1), vec![rng.random()]),
        1 => (at..end(1), vec![rng.random_range(0..9)]),
        2 => (
            at..end(4),
            EDGES.choose(rng).unwrap().to_le_bytes().to_vec(),
        ),
        3 => (at..end(rng.random_range(1..30)), Vec::new()),
        4 => (at..at, bytes[at..end(rng.random_range(1..30))].to_vec()),
        _ => (rng.random_range(at..=bytes.len())..bytes.len(), Vec::new()),
    };
    bytes.splice(range, new);
}

#[test]
fn mutated_files_are_read_or_refused_without_a_panic() {
    let extension = [&[22, 0, 24, 0, 3, 0, 0, 0, 1, 0, 0, 0][..], &[0; 12]].concat();
    let extensible = chunk(
        b"fmt ",
        &[&format(0xFFFE, 2, 48_000, 32)[8..], &extension].concat(),
    );
    let data = || chunk(b"data", &ramp(-50..50));
    let seeds = [
        plain(),
        with_sizes(0, 0),
        rf64(200),
        kiwi(),
        c2(2),
        riff(&[auxi(), format(1, 2, 8000, 16), data()]),
        riff(&[extensible, data()]),
        riff(&[format(3, 1, 8000, 64), chunk(b"odd ", b"abc"), data()]),
    ];
    let mut rng = ChaCha8Rng::seed_from_u64(6);
    let mut read = 0;
    let mut refused = 0;
    for round in 0..100_000 {
        let mut bytes = seeds.choose(&mut rng).unwrap().clone();
        for _ in 0..rng.random_range(1..4) {
            mutate(&mut bytes, &mut rng);
        }
        let length = bytes.len();
        // Planning a filter costs far more than parsing, so few rounds go all the way.
        let samples = if round % 200 == 0 {
            open(bytes).and_then(|mut recording| Ok(recording.next_block()?.unwrap().concat()))
        } else {
            Frames::open(Box::new(Cursor::new(bytes)), "x", None)
                .and_then(|mut frames| frames.read(length / frames.layout.channels + 1))
                .inspect(|samples| assert!(samples.len() <= length))
        };
        match samples {
            Ok(samples) => read += u32::from(samples.iter().all(|x| x.is_finite())),
            Err(_) => refused += 1,
        }
    }
    assert_eq!(read + refused, 100_000);
    assert!(read > 20_000 && refused > 20_000, "{read} read");
}

/// Prints a file's samples as SciPy reads them, scaled to ±1, as native 32-bit floats.
const SCIPY: &str = "import sys; from scipy.io import wavfile
x = wavfile.read(sys.argv[1])[1]; full = 2.0 ** (8 * x.itemsize - 1)
x = {'f': x, 'i': x / full, 'u': x / full - 1}[x.dtype.kind]
sys.stdout.buffer.write(x.astype('=f4').tobytes())";

fn floats_from(command: &mut Command) -> Vec<f32> {
    let output = command.output().unwrap();
    assert!(output.status.success(), "{command:?}");
    output
        .stdout
        .as_chunks()
        .0
        .iter()
        .map(|&bytes| f32::from_ne_bytes(bytes))
        .collect()
}

/// The samples according to another reader, or `None` if the file holds none.
fn reference(path: &Path) -> Option<Vec<f32>> {
    let name = path.file_name()?.to_str()?;
    let has = |parts: &[&str]| parts.iter().any(|part| name.contains(part));
    let sox = |path: &Path| floats_from(Command::new("sox").arg(path).args(["-t", "f32", "-"]));
    Some(match () {
        () if has(&["no-data", "incomplete-chunk"]) => return None,
        // These hold the same samples as a neighbour with a sound header.
        () if has(&["stream-"]) => sox(&path.with_file_name("odd-chunk-before-data.wav")),
        () if has(&["inconsistent"]) => {
            sox(&path.with_file_name(name.replace("-inconsistent", "")))
        }
        // Only hound knows ALSA's padding.
        () if has(&["24bit-4byte"]) => {
            let samples = hound::WavReader::open(path).unwrap().into_samples::<i32>();
            samples
                .map(|sample| sample.unwrap() as f32 / 8_388_608.0)
                .collect()
        }
        // After 36 bytes, each 2048 of audio has 26 of headers. Other readers stop at the first.
        () if has(&["_iq"]) => {
            let bytes = std::fs::read(path).unwrap();
            let audio: Vec<u8> = bytes[36..]
                .chunks(2074)
                .flat_map(|part| &part[26..])
                .copied()
                .collect();
            audio
                .as_chunks()
                .0
                .iter()
                .map(|&pair| f32::from(i16::from_le_bytes(pair)) / 32768.0)
                .collect()
        }
        // sox clips floats, and refuses or misreads the rest.
        () if has(&["ieeefloat", "S-", "be-1ch", "rf64", "nonstandard-02"]) => {
            floats_from(Command::new("python3").args(["-c", SCIPY]).arg(path))
        }
        () => sox(path),
    })
}

#[test]
#[ignore = "needs ../shared, sox and Python's SciPy"]
fn other_programs_files_match_other_readers() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/wav-formats");
    let list = |folder: &Path| {
        folder
            .read_dir()
            .unwrap()
            .map(|entry| entry.unwrap().path())
    };
    let paths: Vec<_> = list(&root)
        .flat_map(|folder| list(&folder).collect::<Vec<_>>())
        .collect();
    assert!(paths.len() >= 47);
    for path in paths {
        match (stored(std::fs::read(&path).unwrap()), reference(&path)) {
            (Ok((ours, _)), Some(theirs)) => {
                assert_eq!(ours.len(), theirs.len(), "{path:?}");
                assert!(
                    ours.iter().zip(theirs).all(|(a, b)| (a - b).abs() < 2e-7),
                    "{path:?}"
                );
            }
            (ours, theirs) => assert!(ours.is_err() && theirs.is_none(), "{path:?}"),
        }
    }
}
