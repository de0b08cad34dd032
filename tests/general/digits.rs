//! The bound holds for the decimal digits of a file, whatever reading and scaling round away.

use manifold_admm::io::Reader;
use manifold_admm::sdp::Settings;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::RngSeed;

use crate::program;

/// The number `digits` · 10^`exponent`, which multiplies exactly.
#[derive(Clone, Copy, Debug)]
struct Decimal {
    digits: i128,
    exponent: i32,
}

impl std::ops::Mul for Decimal {
    type Output = Self;

    fn mul(self, other: Self) -> Self {
        Self {
            digits: self.digits * other.digits,
            exponent: self.exponent + other.exponent,
        }
    }
}

impl std::fmt::Display for Decimal {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}e{}", self.digits, self.exponent)
    }
}

fn decimal() -> impl Strategy<Value = Decimal> {
    (1..100_000_i128, -9..0).prop_map(|(digits, exponent)| Decimal { digits, exponent })
}

/// Solves until it stalls at the rounding errors, or stops it early.
fn settings() -> impl Strategy<Value = Settings> {
    select(&[0, 2, 1000][..]).prop_map(|rounds| {
        let builder = Settings::builder().tolerance(1e-15).max_iters(rounds);
        builder.build().unwrap()
    })
}

/// Checks that the bound is not under the `maximum`. Returns the relative excess.
fn excess(text: &str, settings: &Settings, maximum: Decimal) -> f64 {
    let bound = program(text).solve(settings).unwrap().bound().unwrap();
    // A number above the nearest binary one is above the decimal one.
    let nearest: f64 = maximum.to_string().parse().unwrap();
    assert!(bound > nearest, "{bound} is no bound on {maximum}");
    bound / nearest - 1.0
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    /// With p²X₁₁ + q²X₂₂ = t, the maximum of 2kpqX₁₂ is kt.
    #[test]
    fn the_scaling_of_rows_is_allowed_for([p, q, k, t] in [(); 4].map(|()| decimal())) {
        let (a, b, c) = (p * p, q * q, k * p * q);
        let text = format!("1\n1\n2\n{t}\n0 1 1 2 {c}\n1 1 1 1 {a}\n1 1 2 2 {b}\n");
        let tight = Settings::builder().tolerance(1e-15).build().unwrap();
        prop_assert!(excess(&text, &tight, k * t) < 1e-10);
    }

    /// The cost is k times a constraint that is penalised, and an inequality by its slack.
    #[test]
    fn the_multiple_of_a_constraint_is_allowed_for(
        [a, k] in [(); 2].map(|()| decimal()), digits in 1..1000_i128, settings in settings()
    ) {
        let (side, c) = (a * Decimal { digits, exponent: -3 }, k * a);
        let text = format!(
            "2\n2\n2 -1\n1 {side}\n0 1 1 2 {c}\n1 1 1 1 1\n1 1 2 2 1\n2 1 1 2 {a}\n2 2 1 1 1\n"
        );
        excess(&text, &settings, k * side);
    }

    /// The second constraint is (px₁ − qx₂)² = 0. With p²X₁₁ + q²X₂₂ = t, k·p²X₁₁ is then kt/2.
    #[test]
    fn the_rounded_entries_of_a_face_are_allowed_for(
        [p, q, k, t] in [(); 4].map(|()| decimal()), settings in settings()
    ) {
        let (a, b, c, cost) = (p * p, q * q, p * q, k * p * p);
        let text = format!(
            "2\n1\n2\n{t} 0\n0 1 1 1 {cost}\n1 1 1 1 {a}\n1 1 2 2 {b}\n\
             2 1 1 1 {a}\n2 1 2 2 {b}\n2 1 1 2 -{c}\n"
        );
        excess(&text, &settings, k * t * Decimal { digits: 5, exponent: -1 });
    }

    /// Only the sum of the constraints is a trace, of t, and the cost is k times that.
    #[test]
    fn a_trace_from_a_combination_is_allowed_for(
        [a, k, t] in [(); 3].map(|()| decimal()), settings in settings()
    ) {
        let half = t * Decimal { digits: 5, exponent: -1 };
        let text = format!(
            "2\n1\n2\n{half} {half}\n0 1 1 1 {k}\n0 1 2 2 {k}\n\
             1 1 1 1 1\n1 1 1 2 {a}\n2 1 2 2 1\n2 1 1 2 -{a}\n"
        );
        prop_assert!(excess(&text, &settings, k * t) < 1e-8);
    }
}

#[test]
fn repeats_that_cancel_are_allowed_for() {
    // The decimal numbers sum to 0.1, and the nearest binary ones to 0.09375.
    let repeats = "0 1 1 2 100000000000000.1\n0 1 1 2 -100000000000000\n";
    let text = format!("1\n1\n2\n1\n{repeats}1 1 1 1 1\n1 1 2 2 1\n");
    let solution = program(&text).solve(&Settings::default()).unwrap();
    assert!(solution.bound().unwrap() >= 0.1);
}

#[test]
fn a_cost_that_cancels_to_zero_in_binary_still_counts() {
    let repeats = "0 1 1 2 100000000000000.001\n0 1 1 2 -100000000000000\n";
    let text = format!("1\n1\n2\n1\n{repeats}1 1 1 1 1\n1 1 2 2 1\n");
    let solution = program(&text).solve(&Settings::default()).unwrap();
    assert!(solution.bound().unwrap() >= 1e-3);
}

/// X = e₂e₂ᵀ is feasible and has the value 0.
#[test]
fn a_rank_one_constraint_with_a_tiny_first_entry_gives_no_false_bound() {
    let text = "2\n1\n3\n1 1\n0 1 2 3 -1e-30\n0 1 1 1 -1e-30\n1 1 1 1 1\n1 1 2 2 1\n1 1 3 3 1\n\
                2 1 1 1 1e-300\n2 1 1 2 1e-150\n2 1 1 3 1e-150\n2 1 2 2 1\n2 1 2 3 1\n2 1 3 3 1\n";
    let solution = program(text).solve(&Settings::default()).unwrap();
    assert!(solution.bound().unwrap() >= 0.0);
}

/// The maximum is twice the entry of the cost times the diagonal.
#[test]
fn the_bound_covers_a_subnormal_cost_that_the_diagonal_scales_up() {
    let text = "2\n1\n2\n1e300 1e300\n0 1 1 2 1.2347e-320\n1 1 1 1 1\n2 1 2 2 1\n";
    let file = Reader::new("p.dat-s", text.as_bytes()).sdp().unwrap().value;
    let solution = file.problem().unwrap().solve(&Settings::default());
    assert!(solution.unwrap().bound().unwrap() >= 2.4694e-20);
}

#[test]
fn a_subnormal_diagonal_is_not_taken_as_exact() {
    let text = "2\n1\n2\n1.2e-323 1\n0 1 1 2 1\n1 1 1 1 1e-323\n2 1 2 2 1\n";
    let error = Reader::new("p.dat-s", text.as_bytes()).sdp().unwrap_err();
    assert!(error.to_string().contains("lost digits"), "{error}");
}
