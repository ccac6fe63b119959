use crate::support::*;

/// As MAT 7.3: a sine if `class` is physiology, and a train of spikes otherwise.
fn write_clip(lab: &Lab, name: &str, class: &str, number: u32) {
    let sample = |index: u32| {
        let phase = f64::from(index + 7 * number) * (0.2 + 0.001 * f64::from(number));
        if class == "physiology" { phase.sin() } else { phase.sin().max(0.0).powi(12) }
    };
    let file = hdf5::File::create(lab.path(name)).unwrap();
    file.new_dataset::<f64>()
        .shape((300, 1))
        .create("data")
        .unwrap()
        .write_raw(&(0..300).map(sample).collect::<Vec<_>>())
        .unwrap();
    file.new_dataset::<f64>().shape((1, 1)).create("fs").unwrap().write_raw(&[100.0]).unwrap();
}

/// Two sites of 40 clips from 10 patients each, laid out as the Mayo and FNUSA download is.
fn download(lab: &Lab) {
    for (site, letter, first) in [("mayo", 'x', 0), ("fnusa", 'y', 40)] {
        let mut table = "index,category_id,institution,patient_id,segment_id,soz,category_name\n".to_owned();
        for number in first..first + 40 {
            let (id, class) = if number % 2 == 0 { (3, "physiology") } else { (2, "pathology") };
            write_clip(lab, &format!("download/{site}/{letter}{number:03}.mat"), class, number);
            table += &format!("{number},{id},{site},{},{letter}{number:03},1,{class}\n", number / 4 % 10);
        }
        lab.write(&format!("download/{site}/segments.csv"), table);
    }
}

#[test]
fn a_clip_set_is_packed_trained_on_and_evaluated() {
    let lab = Lab::new();
    download(&lab);
    lab.write("download/mayo/x002.mat", "spoilt");
    let built = lab.ok("dataset build download/mayo download/fnusa -o set.h5");
    assert!(built.out.contains("Packed 79 clips") && built.err.contains("x002"), "{}", built.err);
    assert_eq!(lab.hdf5("set.h5").dataset("label_3/y041").unwrap().shape(), [300]);
    assert_eq!(lab.json("info set.h5")["clips"].to_string(), r#"{"pathological":40,"physiological":39}"#);

    lab.write("small.toml", "width = 6\ndilations = [1, 2, 4]\nsteps_per_epoch = [40, 40]\nepochs = 4\nlearning_rate = 0.01\nwarmup_steps = 0");
    for (arch, split, said) in [("wavenet", "subject", "split by subject"), ("tcn", "site", "split by site")] {
        let trained =
            lab.ok(&format!("train set.h5 --arch {arch} --recipe small.toml --split {split} -o {arch}.safetensors"));
        assert!(trained.out.contains(said), "{}", trained.out);
        assert_eq!(lab.json(&format!("models show {arch}.safetensors"))["preprocessing"]["rate_hz"], 100.0);
        let scores = lab.json(&format!("evaluate download --model {arch}.safetensors"));
        assert!(
            scores["macro_f1"].as_f64().unwrap() > 0.95 && scores["recordings"].as_array().unwrap().len() == 20,
            "{}",
            scores["confusion"]
        );
    }
    assert!(
        lab.ok("train set.h5 --arch wavenet --recipe paper --epochs 3 -o paper.safetensors")
            .err
            .contains("dropout 0.2")
    );
    assert_eq!(lab.rows("detect download --task ieeg --model tcn.safetensors").len(), 79);
}

#[test]
fn corrections_reach_the_exported_table_and_leave_its_other_columns() {
    let lab = Lab::new();
    download(&lab);
    lab.write("fix.tsv", "onset\tduration\ttrial_type\tchannel\n0\t3\tartifact\tx001\n");
    lab.ok("import download/mayo fix.tsv");
    lab.fails("export download/mayo -o download/mayo/segments.csv", 1, "never overwritten");
    lab.ok("export download/mayo -o corrected.csv");
    assert_eq!(
        lab.text("corrected.csv"),
        lab.text("download/mayo/segments.csv").replace("1,2,mayo,0,x001,1,pathology", "1,1,mayo,0,x001,1,noise")
    );
    lab.ok("export download/mayo --with-signal -o corrected.h5");
    assert_eq!(lab.hdf5("corrected.h5").group("label_1").unwrap().member_names().unwrap(), ["x001"]);
    assert_eq!(lab.hdf5("corrected.h5").dataset("events/class").unwrap().size(), 40);
}

#[test]
fn class_folders_are_never_guessed_at_silently() {
    let lab = Lab::new();
    [
        "numbered/2/a.mat",
        "numbered/3/b.mat",
        "numbered/3/c.mat",
        "named/noise/a.mat",
        "named/Pathology/a.mat",
        "bare/a.mat",
    ]
    .iter()
    .for_each(|name| write_clip(&lab, name, "", 1));
    let classes = |words: &str| lab.json(&format!("info {words}"))["clips"].to_string();
    assert_eq!(classes("numbered"), r#"{"pathological":2,"physiological":1}"#);
    assert!(lab.ok("info numbered").err.contains("2 = physiological, 3 = pathological"));
    assert_eq!(
        classes("numbered --class-map 2=pathological,3=physiological"),
        r#"{"pathological":1,"physiological":2}"#
    );
    lab.fails("info named", 1, "--class-map noise=powerline or");
    assert_eq!(classes("named --class-map noise=powerline"), r#"{"pathological":1,"powerline":1}"#);
    assert_eq!(classes("bare"), r#"{"unlabelled":1}"#);
}

#[test]
fn the_probabilities_of_chosen_channels_are_written_at_full_precision() {
    let lab = Lab::new();
    lab.labelled("p", "--kind ieeg --hours 0.0125 --channels 16 --seed 9002");
    let rows = lab.rows("detect p.edf --task ieeg --channel LA1-LA2 --channel RA3 --probabilities p.h5");
    let probability = lab.hdf5("p.h5").dataset("probability").unwrap();
    assert_eq!((rows.len(), probability.shape()), (30, vec![2, 15, 4]));
    let first: Vec<f64> = probability.read_raw().unwrap()[..4].into();
    assert!(
        (first.iter().sum::<f64>() - 1.0).abs() < 1e-5
            && (first.iter().copied().fold(0.0, f64::max) - number(&rows[0], "confidence")).abs() < 0.003
    );
}
