//! Schedules as C headers.

use super::{LabelledFrame, VERSION};

const ENTRIES_PER_LINE: usize = 12;

pub(super) fn write(LabelledFrame { label, schedule }: &LabelledFrame) -> String {
    let grid = label.grid();
    let table = grid.table(schedule);
    // A design's line is letters, digits and punctuation that a C string takes as it is.
    let design = (label.mode.custom_line()).map_or(String::new(), |line| {
        format!("#define BBC_DESIGN \"{line}\"\n")
    });
    let (meaning, declaration) = if grid.is_keyed() {
        (
            "The steps in which the key is down, rising from 0.",
            "uint16_t bbc_marks",
        )
    } else {
        (
            "The tone of each step. Tone t is (t - (BBC_TONES - 1) / 2.0) spacings from the centre.",
            if grid.tones > 256 {
                "uint16_t bbc_tones"
            } else {
                "uint8_t bbc_tones"
            },
        )
    };
    let line = |entries: &[u16]| {
        let entries: String = entries.iter().map(|entry| format!(" {entry:4},")).collect();
        format!("   {entries}\n")
    };
    let lines: String = table.chunks(ENTRIES_PER_LINE).map(line).collect();
    // A message is letters, digits, spaces, `/`, `<` and `>`, which a C string takes as they are.
    format!(
        r#"/* One beacon frame, written by bbc encode. */
#ifndef BBC_FRAME_H
#define BBC_FRAME_H

#include <stdint.h>

/* Define this first, as PROGMEM for example, to choose where the table is kept. */
#ifndef BBC_STORAGE
#define BBC_STORAGE
#endif

#define BBC_VERSION {VERSION}
#define BBC_MODE "{mode}"
{design}#define BBC_MESSAGE "{message}"
#define BBC_SLOW {slow}
#define BBC_STEPS {steps}
#define BBC_STEP_US {step_us}UL
#define BBC_TONES {tones}
#define BBC_SPACING_MICROHERTZ {spacing}UL
#define BBC_COUNT {count}

/* {meaning} */
static const {declaration}[BBC_COUNT] BBC_STORAGE = {{
{lines}}};

#endif
"#,
        mode = label.mode,
        message = label.message,
        slow = label.slow,
        steps = grid.steps,
        step_us = grid.step_us(),
        tones = grid.tones,
        spacing = grid.spacing_microhertz(),
        count = table.len(),
    )
}
