//! The notices at the top of the overview, which say whether anything needs attention.

use bitcard_common::words::counted;
use bitcard_proto::v1;
use bitcard_support::describe::{self, EnforcerState};

use crate::layout::{Cell, Tone};

/// How many enforcers in trouble get a notice of their own.
const MAX_ENFORCERS_NAMED: usize = 3;
/// A connected enforcer that is fewer changes behind than this is on its way, and no trouble.
const TROUBLING_LAG: u64 = 10;

/// Gives a notice for each problem, or one that all is well, and then one for a rollout to watch.
pub(super) fn notices(
    status: &v1::GetStatusResponse,
    enforcers: &[v1::Enforcer],
    members: &[v1::Member],
) -> Vec<Cell> {
    let mut problems = library_problems(status);
    problems.extend(enforcer_problems(enforcers));
    problems.extend(member_problems(members));

    let mut notices: Vec<_> = problems
        .into_iter()
        .map(|problem| Cell::from(problem).tone(Tone::Warn))
        .collect();
    if notices.is_empty() {
        notices.push(Cell::from("Everything is healthy.").tone(Tone::Good));
    }

    if let Some(rollout) = &status.rollout
        && is_worth_watching(rollout, status.replanning())
    {
        notices.push(format!("Rollout: {}.", describe::rollout(rollout)).into());
    }
    notices
}

fn library_problems(status: &v1::GetStatusResponse) -> Vec<String> {
    let mut problems = Vec::new();
    if status.documents == 0 {
        problems.push("The catalogue is empty. Run: bitcard catalog import FILE".into());
    }
    if status.active_epoch.is_none() {
        let problem = "No epoch is active, so no card can be issued. Plan one under Epochs.";
        problems.push(problem.into());
    }
    problems
}

fn enforcer_problems(enforcers: &[v1::Enforcer]) -> Vec<String> {
    if enforcers.is_empty() {
        let problem = "No enforcer is enrolled. Run: bitcard enforcer add NAME --site SITE";
        return vec![problem.into()];
    }

    let troubled: Vec<_> = enforcers
        .iter()
        .filter(|enforcer| is_in_trouble(enforcer))
        .collect();
    let mut problems = Vec::new();
    for enforcer in troubled.iter().take(MAX_ENFORCERS_NAMED) {
        let state = EnforcerState::of(enforcer);
        problems.push(format!("Enforcer {}: {state}. See Fleet.", enforcer.name));
    }
    if troubled.len() > MAX_ENFORCERS_NAMED {
        let total = counted(troubled.len() as u64, "enforcer");
        problems.push(format!("{total} in all need attention."));
    }
    problems
}

fn is_in_trouble(enforcer: &v1::Enforcer) -> bool {
    match EnforcerState::of(enforcer) {
        EnforcerState::Current => false,
        EnforcerState::Behind { changes } => changes >= TROUBLING_LAG,
        _ => true,
    }
}

fn member_problems(members: &[v1::Member]) -> Vec<String> {
    let mut problems = Vec::new();
    for member in members {
        if !member.reachable {
            problems.push(format!(
                "Member {} at {} cannot be reached. Start it, or remove it.",
                member.id, member.address
            ));
        }
    }
    problems
}

/// Whether a rollout is under way, or was rolled back and still keeps re-planning paused.
fn is_worth_watching(rollout: &v1::Rollout, replanning: v1::Replanning) -> bool {
    let is_paused = replanning == v1::Replanning::Paused;
    let was_rolled_back = rollout.phase() == v1::RolloutPhase::RolledBack;
    describe::is_under_way(rollout) || (is_paused && was_rolled_back)
}
