//! Drift and automatic re-planning.

use bitcard_planner::{Document, Monitor};

use super::fixture::{DAY, HOUR, MemoryLibrary, WIDE, rollout_of};
use crate::{
    Command, Error,
    prepare::{self, DriftMeasurement, MeasuredDrift, ReplanningStatus},
};

fn measure(library: &MemoryLibrary, last: Option<DriftMeasurement>) -> MeasuredDrift {
    prepare::measure_drift(&library.view(), last, 0, &Monitor::default()).unwrap()
}

fn is_due(library: &MemoryLibrary, last: Option<DriftMeasurement>) -> bool {
    prepare::epoch_to_replace(&library.state, &library.config, last, library.now).is_some()
}

/// Makes a few documents far more popular than the plan was made for.
fn shift_demand(library: &mut MemoryLibrary) {
    let mut documents = Vec::new();
    for number in 0..20 {
        let mut document = Document::new(&format!("d{number}")).unwrap();
        document.probability = Some(if number % 5 == 0 { 0.9 } else { 0.001 });
        documents.push(document);
    }
    library.import(documents);
}

#[test]
fn drift_is_measured_only_after_a_change_and_sets_off_a_new_plan() {
    let mut library = MemoryLibrary::new();
    library.config.replan_drift = Some(0.2);
    library.roll_out(5);
    assert!(matches!(
        measure(&library, None),
        MeasuredDrift::Unchanged(_)
    ));
    assert!(!is_due(&library, None));

    shift_demand(&mut library);
    let MeasuredDrift::Fresh(measurement) = measure(&library, None) else {
        panic!("the change went unnoticed");
    };

    assert!(measurement.drift.share() > 0.2);
    assert!(is_due(&library, Some(measurement)));
    let again = measure(&library, Some(measurement));
    assert!(matches!(again, MeasuredDrift::Unchanged(_)));
}

#[test]
fn an_epoch_gets_one_sample_of_drift_an_hour() {
    let mut library = MemoryLibrary::new();
    let mut drift = prepare::latest_drift(&library.state, None).unwrap();
    library.run(prepare::drift_sample(&library.state, drift).unwrap());

    drift.at = drift.at.plus(HOUR / 2);
    assert!(prepare::drift_sample(&library.state, drift).is_none());
    drift.at = drift.at.plus(HOUR / 2);
    assert!(prepare::drift_sample(&library.state, drift).is_some());
}

#[test]
fn a_schedule_waits_while_it_is_paused_or_the_live_epochs_are_at_their_cap() {
    let mut library = MemoryLibrary::new();
    library.config.replan_every = Some(DAY);
    library.config.max_live_epochs = 2;
    assert!(!is_due(&library, None));
    library.wait(DAY);
    assert!(is_due(&library, None));

    library.run(Command::PauseReplanning(true));
    assert!(!is_due(&library, None));

    library.run(Command::PauseReplanning(false));
    library.roll_out(WIDE);
    library.wait(DAY);
    let status = prepare::replanning_status(&library.state, &library.config);
    assert_eq!(status, ReplanningStatus::Waiting);
    assert!(!is_due(&library, None));
}

#[test]
fn an_automatic_rollout_gives_way_to_an_operators() {
    let mut library = MemoryLibrary::new();
    let mut automatic = rollout_of(library.plan(WIDE));
    automatic.replaces = library.state.meta.active;

    library.roll_out(WIDE);

    let started = library.try_run(Command::StartRollout(automatic));
    assert!(matches!(started, Err(Error::Stale)));
}
