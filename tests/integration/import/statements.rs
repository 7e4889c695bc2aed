//! Whatever a file states is used or told of, each guess has a note, and each piece of advice leads to the pulse.

use serde_json::Value;

use crate::common::oracle::{items, number};
use crate::common::{Scratch, json, read_json, run, shapes, spinsmith, stderr, words};

const NO_ERRORS: &str = "ensemble = { rf_scales = [1], offsets_hz = [0] }";
const ONE: &str = "nuclei = ['1H']\nmax_rf_hz = { 1H = 25000 }";
const OFF_RESONANCE: &str = "nuclei = ['1H']\nmax_rf_hz = { 1H = 25000 }\nshifts_hz = [1000]";
const PAIR: &str = "nuclei = ['31P', '1H']\npulse_90_us = [40, 40]\ncouplings_hz = [0]";
const SCALED: &str = "--duration 100us --rf-hz 2500";
const HEAD: &str = "amplitude_hz,phase_deg,width_us\n";

/// An import of one file. The default is a quarter turn about x on one proton.
#[derive(Clone)]
struct Case {
    target: &'static str,
    name: &'static str,
    content: String,
    system: String,
    options: &'static str,
}

fn file(name: &'static str, content: impl Into<String>) -> Case {
    Case { target: "x90", name, content: content.into(), system: ONE.into(), options: "" }
}

fn csv(content: impl Into<String>) -> Case {
    file("a.csv", content)
}

fn rows(rows: &str) -> Case {
    csv(format!("{HEAD}{rows}"))
}

fn bruker(labels: &str, points: &str) -> Case {
    file("a.shp", format!("##TITLE= a\n{labels}\n##XYPOINTS= (XY..XY)\n{points}\n##END=\n"))
}

/// Each slice is a phase, an amplitude and a width.
fn spinq(keys: &str, channels: [&[[f64; 3]]; 2]) -> Case {
    let slice = |&[phase, amplitude, width]: &[f64; 3]| serde_json::json!({ "detuning": 0, "phase": phase, "amplitude": amplitude, "width": width });
    let [first, second] = channels.map(|slices| Value::from_iter(slices.iter().map(slice)));
    file(
        "a.json",
        format!(r#"{{{keys} "pulse": {{"channel1_pulse": {first}, "channel2_pulse": {second}}}}}"#),
    )
    .on(PAIR)
}

impl Case {
    fn to(self, target: &'static str) -> Self {
        Self { target, ..self }
    }

    fn on(self, system: &str) -> Self {
        Self { system: system.into(), ..self }
    }

    fn with(self, options: &'static str) -> Self {
        Self { options, ..self }
    }

    fn replace(&self, old: &str, new: &str) -> Self {
        assert!(self.content.contains(old), "{old}");
        Self { content: self.content.replace(old, new), ..self.clone() }
    }

    /// Imports it to `result.json`, and returns the exit status and the messages.
    fn run(&self, scratch: &Scratch) -> (i32, String) {
        let (shape, system) = (
            scratch.file(self.name, &self.content),
            scratch.file("system.toml", format!("{}\n{NO_ERRORS}", self.system)),
        );
        let arguments =
            ["import", self.target, &shape, "--system", &system, "-o", &scratch.path("result.json")]
                .map(String::from);
        let output = spinsmith().args(arguments).args(self.options.split_whitespace()).output().unwrap();
        (output.status.code().unwrap(), stderr(&output))
    }

    /// Asserts that the oracle finds the pulse exact, and returns its duration in µs and the messages.
    fn exact(&self) -> (f64, String) {
        let scratch = Scratch::new();
        let (status, messages) = self.run(&scratch);
        assert_eq!(status, 0, "{}: {messages}", self.content);
        let (seconds, infidelity) = shapes::check(&read_json(&scratch.path("result.json")))[0];
        assert!(infidelity < 1e-9, "{}: {infidelity}: {messages}", self.content);
        ((seconds * 1e12).round() / 1e6, messages)
    }

    fn says(&self, message: &str) -> i32 {
        let (status, messages) = self.run(&Scratch::new());
        assert!(messages.contains(message), "{}: no {message:?} in {messages}", self.content);
        status
    }
}

#[test]
fn what_a_file_states_is_used_and_each_guess_is_told() {
    let tilted = "r(90deg,36.86989765deg)";
    let pbox = "# Pbox  100.00   2 4095  0.0     0    1.0000 2.50000     6\n# VJ3.0  pw (us)  pwr  pwrf  dres  dmf  dcyc   B1max (kHz)  Stype\n";
    let cases = [
        // Headers, wherever they stand.
        (csv("# x,y\n0.8,0.6\n0.8,0.6").to(tilted).with(SCALED), "line 1 names the columns"),
        (
            file("a.txt", "# made by me\n# x_hz y_hz\n2.0e+03 1.5e+03").to(tilted).with("--duration 100us"),
            "line 2 names",
        ),
        (
            csv("\"# phase (rad), amplitude (kHz)\"\n1.5707963268,2.5").to("y90").with("--duration 100us"),
            "names the columns",
        ),
        (
            file("a.RF", "# pulse format: amplitude (Hz)/phase (deg)\n250 90\n250 90")
                .to("y90")
                .with("--duration 1ms --rf-hz 1023"),
            "in Hz",
        ),
        (
            file("a.RF", "# amplitude phase\n1023 90").to("y90").with(SCALED),
            "1023 is taken as their full scale",
        ),
        (file("a.txt", "# t (us) amplitude (Hz) phase\n0 2500 0\n50 2500 0"), "as long as the row before"),
        (file("a.dat", "amplitude_hz,phase_deg\n2500 0\n2500 0").with("--duration 100us"), "2 points"),
        (csv("amplitude,phase,width\nkHz,deg,ms\n2.5,0,0.1"), "in Hz"),
        (csv("amplitude;phase;width\n# [Hz];[°];[µs]\n2500;0;100"), "in Hz"),
        (csv("100,0").with(SCALED), "taken as amplitude and phase"),
        (csv("amplitude_hz,phase,width_us\n2500,90,100").to("y90"), "taken as degrees"),
        (file("a.txt", "0 1023 2").with(SCALED), "taken as Varian's"),
        // Lengths and fields, in any unit.
        (bruker("##Total_Duration = 0.1 ms\n##Maximum_Amplitude =2.5 kHz", "100, 0"), "2500 Hz"),
        (bruker("##Total_Duration_(us)= 100\n##Maximum_Amplitude_(Hz)= 2500", "100, 0"), "2500 Hz"),
        (bruker("##$SHAPE_LENGTH=100", "100, 0").with("--rf-hz 2500"), "a Bruker shape"),
        (bruker("##ORIGIN= SPINACH\n##$SHAPE_LENGTH=100", "2500 0"), "taken to be in Hz"),
        (file("a.RF", format!("{pbox}0.0 1023.0 1.0\n0.0 1023.0 1.0")), "2500 Hz"),
        // Pbox's field is that of the strongest point.
        (file("a.RF", format!("{pbox}0 1023 0 0\n0.0 511.5 2.0 1")), "5000 Hz at full scale"),
        (csv("# dt = 50 us, max_rf = 5 kHz\nx,y\n0.5,0\n0.5,0"), "5000 Hz"),
        (file("a.DEC", "90.0 0.0\n180.0 180.0\n180.0 0.0").with("--rf-hz 2500"), "what its flip angles need"),
        (
            file("a.dec", "45.0 90.0 1023 1\n45 90 1023 1").to("y90").with("--duration 1ms"),
            "what its flip angles need",
        ),
        (
            file("a.RF", "0 1023 1 0\n0 1023 1\n0 1023 1\n0 1023 1 0").with(SCALED),
            "Newer consoles ignore the gate",
        ),
        (
            bruker("##ORIGIN= SIMPSON 4.2.3", "100, 90").to("y90").on(&ONE.replace("1H", "15N")).with(SCALED),
            "SIMPSON's sense",
        ),
        (bruker("##ORIGIN= SIMPSON 4.2.3", "100, 270").to("y90").with(SCALED), "SIMPSON's sense"),
        (csv("# dt = 50 us\ntime,x_hz,y_hz\n0,2500,0\n50,2500,0"), "2 points"),
        (file("a.txt", "# phase amplitude duration\n# deg Hz us\n0 1000 125\n0 1000 125"), "in Hz"),
        (file("a.RF", "### 90 degree pulse\n#NOTE! it is hard\n0 1023 1").with(SCALED), "a Varian shape"),
        (file("a.RF", "# amp phase count\n1023 0 1").with(SCALED), "names the columns"),
        (file("a.DEC", "# tip-angle: phase, amplitude\n90 0 1023").with(SCALED), "flip angles"),
        (
            bruker("# duration = 100 us\n##.OBSERVE NUCLEUS= ^1H", "100, 0")
                .on(PAIR)
                .to("exp(-iπ/2I2x)")
                .with("--rf-hz 2500"),
            "31P has no shape",
        ),
        (csv("x_hz,y_hz,width_us,gate\n2500,0,50,1\n2500,0,50,0"), "on line 3 the gate is off"),
        // Numbers.
        (rows("\"2,500\",0.0,100.0"), "\"2,500\" on line 2 is 2500"),
        (csv("amplitude_hz;phase_deg;width_us\n2.500;0,0;100,0"), "\"2.500\" on line 2 is 2500"),
        (csv("amplitude_khz;phase_deg;width_us\n2,500;0;100"), "is 2.5"),
        (rows("\"2,500.0\",0,100"), "1 point,"),
        (csv("amplitude_hz;phase_deg;width_us\n2\u{a0}500,0;0;100"), "1 point,"),
        (rows("2500,0,100\n# 2500,0,100"), "line 3 looks like a point"),
        // Channels.
        (
            spinq("", [&[[0.0, 100.0, 40.0]], &[]]).to("exp(-iπ/2I2x)"),
            "31P has no shape in the files, so it is idle",
        ),
        (spinq("", [&[], &[[0.0, 100.0, 40.0]]]).to("exp(-iπ/2I1x)"), "1H has no shape"),
        (
            csv("amplitude_hz_1H,phase_deg_1H,width_us\n2500,0,100").on(PAIR).to("exp(-iπ/2I2x)"),
            "31P has no shape",
        ),
        (
            spinq("", [&[[0.0, 100.0, 40.0]], &[[0.0, 100.0, 80.0]]]).to("exp(-iπ/2(I2x+2I1x))"),
            "1H ends after 40 of the 80 µs",
        ),
        (
            spinq("", [&[[0.0, 50.0, 40.0]], &[[0.0, 50.0, 80.0]]])
                .to("exp(-iπ/2(I2x+2I1x))")
                .with("--duration 160us"),
            "80 of the 160",
        ),
    ];
    for (case, note) in cases {
        let (_, messages) = case.exact();
        assert!(messages.contains(note) && !messages.contains("WARNING"), "{}: {messages}", case.content);
    }
}

#[test]
fn times_are_kept_exactly() {
    let timed = |rows: &str| csv(format!("time_us,amplitude_hz,phase_deg\n{rows}"));
    let thirds: String =
        (0..30).map(|row| format!("{:.2},2500,0\n", f64::from(row) * 100.0 / 30.0)).collect();
    let cases = [
        (timed("0,25000,0\n10,0,0\n1010,0,0"), 1010.0, "line 4 has no field and no end"),
        (timed("0,5000,0\n1050,0,0\n2070,0,0"), 2070.0, "mark the end"),
        (timed("20,2500,0\n70,2500,0"), 100.0, "the times start at 20"),
        (rows("10000,0,25\n0,0,6000000"), 6_000_025.0, "2 points"),
        (
            csv("start_us,width_us,amplitude_hz,phase_deg\n0,50,2500,0\n80,50,2500,0"),
            130.0,
            "the gaps have no field",
        ),
        (csv("time_us,width_us,x_hz,y_hz\n0,10,12500,0\n20,20,6250,0"), 40.0, "the gaps have no field"),
        (csv("time_us,width_us,x_hz,y_hz\n10,10,12500,0\n30,20,6250,0"), 30.0, "2 points"),
        (csv("time_us,width_us,x_hz,y_hz\n0,1000,0,0\n1015,10,25000,0"), 1025.0, "the gaps have no field"),
    ];
    for (case, microseconds, note) in cases {
        let (found, messages) = case.exact();
        assert!(found == microseconds && messages.contains(note), "{}: {found}: {messages}", case.content);
    }
    assert_eq!(timed(&thirds).says("but for their last digit"), 0);
    // Slices of 10 and of 8 µs would need 27,000 equal ones. Each pair is a whole number of turns.
    let joined = format!("{}25000,0,10", "25000,0,10\n18750,180,8\n25000,180,10\n18750,0,8\n".repeat(1500));
    assert_eq!(rows(&joined).exact().0, 54_010.0);
    // The shift makes one whole turn in the delay, which so changes nothing.
    let scratch = Scratch::new();
    let fidelity = |case: Case| {
        case.on(OFF_RESONANCE).run(&scratch);
        shapes::check(&read_json(&scratch.path("result.json")))[0].1
    };
    assert!((fidelity(rows("25000,0,10.001\n0,0,1000")) - fidelity(rows("25000,0,10.001"))).abs() < 1e-12);
}

#[test]
fn a_few_segments_stay_a_few_in_every_format_that_can_hold_them() {
    let segments =
        [[73.94, 100.0, 46.14], [118.1693, 100.0, 79.8], [298.0712, 100.0, 159.56], [75.4388, 100.0, 46.76]];
    let whole_numbers = segments.map(|[phase, amplitude, width]| [phase, amplitude, f64::round(width)]);
    for given in [segments, whole_numbers] {
        let scratch = Scratch::new();
        let idle = [[0.0, 0.0, given.iter().map(|segment| segment[2]).sum()]];
        let case = spinq("", [&given, &idle])
            .on(&format!("{PAIR}\nslice_us = 10"))
            .to("exp(-iπ/2I2x)")
            .with("--fidelity 0.01");
        assert_eq!(case.run(&scratch).0, 0);
        let (path, system) = (scratch.path("result.json"), scratch.path("system.toml"));
        let (seconds, infidelity) = shapes::check(&read_json(&path))[0];
        run(&["verify", &path], 0);
        run(&["export", &path, "--to", "html"], 0);

        let exported: Value = serde_json::from_str(&run(&["export", &path, "--to", "spinq"], 0).0).unwrap();
        let slices = items(&exported["pulse"]["channel1_pulse"]).iter();
        assert_eq!(
            Vec::from_iter(
                slices.map(|slice| ["phase", "amplitude", "width"].map(|key| number(&slice[key])))
            ),
            given
        );
        assert_eq!(run(&["export", &path, "--to", "csv"], 0).0.lines().count(), 5);
        for (format, endings) in [
            ("csv", &[""][..]),
            ("simpson", &[""]),
            ("bruker", &["_1H", "_31P"]),
            ("varian", &["", "_1H.RF"]),
        ] {
            run(&["export", &path, "--to", format, "-o", &scratch.path(format)], 0);
            let files =
                Vec::from_iter(endings.iter().map(|ending| scratch.path(&format!("{format}{ending}"))))
                    .join(" ");
            let again = shapes::check(&json(
                &words(&format!("import {path} {files} --system {system} --fidelity 0.01"), &[]),
                0,
            ))[0];
            let share = if ["csv", "simpson"].contains(&format) { 1e-9 } else { 1e-3 };
            assert!(
                (again.0 / seconds - 1.0).abs() < share && (again.1 - infidelity).abs() < share,
                "{format}: {again:?}"
            );
        }
        let improved = json(&["shape", "--start", &path, "--effort", "0"], 0);
        assert!(
            improved["solutions"][0]["sequence"][0]["slice_s"] == 1e-5
                && shapes::check(&improved)[0].0 == 33.0 * 1e-5
        );
    }

    // Long segments are shaped on the system's slices too, and one that those cannot hold is told of.
    for (segments, is_told) in [("2500,0,200\n1250,180,200", false), ("6000,0,41.67\n0,0,0.371", true)] {
        let scratch = Scratch::new();
        rows(segments).on(&format!("{ONE}\nslice_us = 10")).run(&scratch);
        let notes = run(&["shape", "--start", &scratch.path("result.json"), "--effort", "0"], 0).1;
        assert!(
            notes.starts_with("slices of 10 µs") && notes.contains("may be less faithful") == is_told,
            "{notes}"
        );
    }

    let scratch = Scratch::new();
    rows("10000,0,25\n0,0,6000000").on(OFF_RESONANCE).run(&scratch);
    let export = |format, status| {
        run(&["export", &scratch.path("result.json"), "--to", format, "-o", &scratch.path("out")], status).1
    };
    assert!(export("varian", 2).contains("20000, cannot follow this pulse's segments"));
    ["csv", "simpson"].into_iter().for_each(|format| drop(export(format, 0)));
}

#[test]
fn the_advice_of_each_warning_leads_to_the_pulse() {
    let stated = "##Total_Duration = 100 us\n##Maximum_Amplitude = 2500 Hz";
    let offset = bruker(&format!("{stated}\n##Transmitter_Offset = 1000 Hz"), "100, 0");
    let delayed = bruker(&format!("{stated}\n##Initial_Delay = 5 us"), "100, 0");
    let in_ppm = |keys: &str| format!("{ONE}\nfield_mhz = 500\nshifts_ppm = [7.2]\n{keys}");
    let carried = csv("amplitude_hz_1H,phase_deg_1H,width_us,carrier_ppm_1H\n2500,0,100,7.2");
    let overlapping = csv("time_us,width_us,amplitude_hz,phase_deg\n0,80,2500,0\n50,80,2500,0");
    let (unnamed, radians) = (
        csv("# a,b\n0,100").with(SCALED).to("y90"),
        csv("amplitude_hz,phase,width_us\n2500,1.5707963268,100").to("y90"),
    );
    let marker = csv("time_us,amplitude_hz,phase_deg\n0,2500,0\n20,2500,0\n70,2500,0");
    let (bare, gated) = (
        csv("amplitude,phase\n2500,0").with(SCALED),
        file("a.RF", "0 1023 1 0\n0 1023 1").with("--duration 200us --rf-hz 2500"),
    );
    let cases = [
        (
            offset.clone().on(OFF_RESONANCE),
            "count the system's shifts from the frequency that the pulse is played at",
            offset,
        ),
        (
            delayed.clone(),
            "put dead_time_us = 5 in the system file",
            delayed.on(&format!("{ONE}\ndead_time_us = 5")),
        ),
        (
            carried.clone().on(&in_ppm("carriers_ppm = { 1H = 4.7 }")),
            "carriers_ppm = { 1H = 7.2 }",
            carried.on(&in_ppm("carriers_ppm = { 1H = 7.2 }")),
        ),
        (
            overlapping.clone(),
            "remove the column of widths",
            overlapping.replace("width_us,", "").replace(",80", ""),
        ),
        (unnamed.clone(), "name them as in x,y", unnamed.replace("a,b", "x,y")),
        (radians.clone(), "the name phase_rad", radians.replace("phase", "phase_rad")),
        (marker, "a column of widths", rows("2500,0,20\n2500,0,50\n2500,0,30")),
        (bare.clone(), "a name such as amplitude_hz", bare.replace("amplitude", "amplitude_hz")),
        (gated.clone(), "make it 0 if yours obeys the gate", gated.replace("1023 1 0", "0 1 0")),
        (
            bruker("", "100, 90").to("y90").with(SCALED),
            "give --phase-sense 1H=model",
            bruker("", "100, 90").to("y90").with("--duration 100us --rf-hz 2500 --phase-sense 1H=model"),
        ),
        (rows("50000,0,5"), "or raise that limit", rows("50000,0,5").on(&ONE.replace("25000", "50000"))),
    ];
    for (case, advice, followed) in cases {
        assert_ne!(case.says(advice), 2);
        let messages = followed.exact().1;
        assert!(!messages.contains("WARNING") || messages.contains("offset"), "{messages}");
    }
    let offsets =
        r#""parameters": {"offset": [{"channel1_pulsefre_offset": 0, "channel1_framefre_offset": 0}]},"#;
    let zero = spinq(offsets, [&[[0.0, 100.0, 40.0]], &[]]).to("exp(-iπ/2I2x)");
    assert!(!zero.exact().1.contains("WARNING"));
    zero.replace("pulsefre_offset\": 0", "pulsefre_offset\": -50").says("WARNING: ");
    zero.replace("\"detuning\":0", "\"frequency\":7").says("\"frequency\", which is not used");
    spinq(r#""description": {"TOTALPULSEWIDTH": 80},"#, [&[[0.0, 100.0, 40.0]], &[]])
        .to("exp(-iπ/2I2x)")
        .says("whose 40 µs is used");
    file("a.RF", "# Set it to 126 us.\n0 1023").with(SCALED).says("on line 1 is not understood");
    for (labels, warning) in [
        ("##B1max = 2500 Hz\n##Maximum_Amplitude = 5000 Hz", "whose 5000 Hz is used"),
        ("##Duration = 10 us\n$$ dt = 50 us", "whose 10 µs is used"),
        ("##$SPOFFS= 500", "it states an offset"),
        ("##YUNITS= RADIANS", "is not understood"),
        ("$$ carrier = 4.7 ppm", "is not understood"),
        ("##NUCLEUS= 13C", "it is for 13C"),
        ("##Initial_Delay = 0 us\n##Ending_Delay = 5 us", "its delays differ"),
    ] {
        bruker(labels, "100, 0").with(SCALED).says(warning);
    }
}

#[test]
fn the_advice_of_each_refusal_leads_to_the_pulse() {
    let good = rows("2500,0,100");
    let shape = |points: &str| bruker("##NPOINTS= 2", points).with(SCALED);
    let whole = shape("100, 0\n100, 0");
    let varian = |content: &str| file("a.RF", content).with(SCALED);
    let slice = spinq("", [&[[0.0, 100.0, 40.0]], &[]]).to("exp(-iπ/2I2x)");
    let two_columns = |name, content| file(name, content).with("--rf-hz 2500 --duration 100us");
    let halves =
        |count: usize| format!("{HEAD}{}", format!("2500,0,{}\n", 100.0 / count as f64).repeat(count));
    let cases = [
        (
            rows("2500,0,25\n#DIV/0!,0,25\n2500,0,50"),
            "line 3: \"#DIV/0!\" is a spreadsheet's mark",
            rows("2500,0,25\n2500,0,25\n2500,0,50"),
        ),
        (rows("2500,0,50\n#Н/Д,0,50"), "line 3", good.clone()),
        (
            csv("x_hz,y_hz,dt_us_1H,dt_us_31P\n2500,0,100,1"),
            "a file of its own",
            csv("x_hz,y_hz,dt_us_1H\n2500,0,100"),
        ),
        (rows("2500,0,#N/A"), "put the number there", good.clone()),
        (varian("0 1023\n#VALUE! 1023"), "line 2", varian("0 1023\n0 1023")),
        (rows("\"2,500\",0,100"), "may be 2500 or 2.500; write it as one of those", good.clone()),
        (rows("2,500,0,100"), "with a decimal point and no commas", good.clone()),
        (rows("2500,0"), "fill every cell", good.clone()),
        (rows("2500 Hz,0,100"), "write it like 12.5", good.clone()),
        (rows("2500,0,0"), "a width above 0", good.clone()),
        (
            csv(format!("My pulse\n{HEAD}2500,0,100")),
            "start a title with #",
            csv(format!("# My pulse\n{HEAD}2500,0,100")),
        ),
        (good.replace("_hz", "_volts"), "name them as in amplitude_hz,phase_deg", good.clone()),
        (
            csv("amplitude_hz,width_us\n2500,100"),
            "or else x_hz and y_hz",
            csv("x_hz,y_hz,width_us\n2500,0,100"),
        ),
        (
            csv("amp_hz,phase,amp_hz,phase,dt_us\n2500,0,0,0,100").on(PAIR).to("exp(-iπ/2I1x)"),
            "add each one's nucleus",
            csv("amp_hz_31P,phase_31P,amp_hz_1H,phase_1H,dt_us\n2500,0,0,0,100").on(PAIR).to("exp(-iπ/2I1x)"),
        ),
        (
            csv("time_us,x_hz,y_hz\n50,2500,0\n0,2500,0"),
            "give times that rise",
            csv("time_us,x_hz,y_hz\n0,2500,0\n50,2500,0"),
        ),
        (csv(halves(20_001)), "resample it with fewer", csv(halves(100))),
        (
            two_columns("a.dat", "2500 0"),
            "add a first line such as amplitude_hz,phase_deg",
            two_columns("a.dat", "amplitude_hz,phase_deg\n2500 0"),
        ),
        (
            two_columns("a.dat", "0 1023"),
            "end its name in .RF for a phase and an amplitude",
            two_columns("a.RF", "0 1023"),
        ),
        (two_columns("a.dat", "90 0"), "in .DEC for a flip angle and a phase", two_columns("a.DEC", "90 0")),
        (file("a.DEC", "90 0"), "with --rf-hz", file("a.DEC", "90 0").with("--rf-hz 2500")),
        (
            file("a.RF", "5000 0 50.0\n0 0 0.5"),
            "as in amplitude_hz phase_deg width_us",
            file("a.RF", "amplitude_hz phase_deg width_us\n5000 0 50.0\n0 0 0.5"),
        ),
        (
            varian("0 2500"),
            "above the full scale of 1023",
            file("a.RF", "phase_deg amplitude_hz\n0 2500").with("--duration 100us"),
        ),
        (
            file("a.DEC", "-90 90").with(SCALED),
            "check the order of the columns",
            file("a.DEC", "90 -90").to("y-90").with(SCALED),
        ),
        (varian("0"), "as in 90.0 1023.0 1.0", varian("0.0 1023.0 1.0")),
        (
            file("a.DEC", "90").with(SCALED),
            "as in 90.0 180.0 1023.0",
            file("a.DEC", "90.0 0.0 1023.0").with(SCALED),
        ),
        (
            varian("# Set it to 100 us.\n0 1023").with("--rf-hz 2500"),
            "though it has \"Set it to 100 us.\" on line 1; give that with --duration",
            varian("0 1023"),
        ),
        (whole.clone().with("--duration 100us"), "with --rf-hz", whole.clone()),
        (whole.clone().with("--duration 100us --rf-hz 1,2"), "one for all channels", whole.clone()),
        (whole.clone().with("--duration 100s --rf-hz 2500"), "check the units", whole.clone()),
        (whole.clone().with("--duration 0.01us --rf-hz 2500"), "check the unit of --duration", whole.clone()),
        (
            whole.clone().with("--duration 1e4s --rf-hz 2500"),
            "give its length with --duration",
            whole.clone(),
        ),
        (shape("100, 0"), "or correct the count", shape("100, 0").replace("= 2", "= 1")),
        (shape("100, 0\n100"), "as in 12.5, 90.0", whole.clone()),
        (
            whole.replace("##NPOINTS= 2\n", "").replace("##END=", ""),
            "copy the whole file again",
            whole.clone(),
        ),
        (
            whole.replace("##END=\n", &format!("##END=\n{}", whole.content)),
            "keep one shape in each file",
            whole.clone(),
        ),
        (
            whole.replace("##XYPOINTS= (XY..XY)\n100, 0", "100, 0\n##XYPOINTS= (XY..XY)"),
            "move it below",
            whole.clone(),
        ),
        (whole.replace("XY)\n", "XY) "), "move it to the next", whole.clone()),
        (whole.replace("##XYPOINTS= (XY..XY)\n", ""), "needs ##XYPOINTS before its points", whole.clone()),
        (
            file("a.in", "spinsys {\n}"),
            "save the shapes with shape2bruker",
            bruker("##ORIGIN= SIMPSON 4.2.3", "100, 0").with(SCALED),
        ),
        (file("a.pp", "#include <Avance.incl>"), "give the shape files that it plays", whole.clone()),
        (csv(""), "give a Bruker, Varian, SpinQ or CSV shape file", good.clone()),
        (slice.replace("\"detuning\":0", "\"detuning\":5"), "or move the shifts", slice.clone()),
        (slice.replace("40.0", "-40"), "give it in µs", slice.clone()),
        (
            good.replace("_hz,phase_deg", "_hz_13C,phase_deg_13C"),
            "give a shape for each of 1H",
            good.replace("_hz,phase_deg", "_hz_1H,phase_deg_1H"),
        ),
    ];
    for (case, advice, followed) in cases {
        assert_eq!(case.says(advice), 2, "{}", case.content);
        followed.exact();
    }
}

#[test]
fn the_advice_on_several_files_and_on_later_commands_leads_to_the_pulse() {
    let scratch = Scratch::new();
    let (system, path) =
        (scratch.file("pair.toml", format!("{PAIR}\n{NO_ERRORS}")), scratch.path("pair.json"));
    let import = |counts: [usize; 2], status| {
        let shape =
            |name, count| scratch.file(name, format!("amplitude_hz,phase_deg\n{}", "250,0\n".repeat(count)));
        let files = [shape("first.csv", counts[0]), shape("second.csv", counts[1])];
        let line = format!("import exp(-iπ/2(I1x+I2x)) --duration 1ms --system {system} -o {path}");
        run(&words(&line, &[&files[0], &files[1]]), status).1
    };
    assert!(import([10_001, 10_002], 2).contains("give them the same number of points"));
    import([10_002, 10_002], 0);
    assert!(shapes::check(&read_json(&path))[0].1 < 1e-9);

    let (_, refusal) = run(&["import", "exp(-iπ/2I1x)", &path, "--system", &system], 2);
    assert!(refusal.contains("give it to `verify`"), "{refusal}");
    run(&["verify", &path], 0);

    let repair = |slice_us: u8| {
        let case = rows("10000,0,25\n0,0,15").on(&format!("{ONE}\nslice_us = {slice_us}"));
        assert_eq!(case.run(&scratch).0, 0);
        run(&["shape", "--start", &scratch.path("result.json"), "--effort", "0"], 0).1
    };
    assert!(repair(10).contains("a slice_us that divides its segments"));
    assert!(!repair(5).contains("may be less faithful"));
}
