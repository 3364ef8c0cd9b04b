//! Plots as inline SVG. Colours come from the style sheet, by class.

use std::ops::RangeInclusive;

use itertools::Itertools;
use maud::{Markup, html};

use crate::output::{duration, percent};

const WIDTH: f64 = 400.0;
/// The plot's left and right edge; labels go outside.
const LEFT: f64 = 104.0;
const RIGHT: f64 = WIDTH - 16.0;
const LINE: f64 = 13.0;
/// The height of the horizontal axis, with its title.
const AXIS: f64 = 2.0 * LINE + 6.0;

pub const DISJOINT: &str = "pairs of accesses that share no object";
pub const TIME: &str = "time to solve, on a logarithmic scale";

/// One figure of one analysis.
pub struct Datum<'a> {
    /// Its colour: an index that is the same in every plot of a page.
    pub series: usize,
    pub label: &'a str,
    pub value: f64,
}

#[derive(Clone)]
pub enum Scale {
    Share,
    /// Logarithmic, over these powers of ten.
    Milliseconds(RangeInclusive<i32>),
}

impl Scale {
    pub fn for_times(times: impl Iterator<Item = f64>) -> Self {
        let powers = times.map(|time| time.clamp(1e-3, 1e9).log10());
        let (low, high) = powers.minmax().into_option().unwrap_or_default();
        Self::Milliseconds((low - 0.05).floor() as i32..=(high + 0.05).ceil() as i32)
    }

    /// From 0 to 1.
    fn position(&self, value: f64) -> f64 {
        let position = match self {
            Self::Share => value,
            Self::Milliseconds(powers) => {
                (value.log10() - f64::from(*powers.start()))
                    / f64::from(powers.end() - powers.start())
            }
        };
        if position > 0.0 { position.min(1.0) } else { 0.0 }
    }

    fn show(&self, value: f64) -> String {
        match self {
            Self::Share => percent(Some(value)),
            Self::Milliseconds(_) => duration(value),
        }
    }

    fn ticks(&self) -> Vec<(f64, String)> {
        let time = |power: i32| match power {
            ..3 => format!("{} ms", 10_f64.powi(power)),
            _ => format!("{} s", 10_f64.powi(power - 3)),
        };
        match self {
            Self::Share => (0..=4).map(|i| (f64::from(i) / 4.0, format!("{}%", 25 * i))).collect(),
            Self::Milliseconds(powers) => powers
                .clone()
                .map(|power| (self.position(10_f64.powi(power)), time(power)))
                .collect(),
        }
    }
}

fn round(coordinate: f64) -> f64 {
    (coordinate * 10.0).round() / 10.0
}

fn figure(caption: &str, height: f64, plot: Markup, legend: Markup) -> Markup {
    html! {
        figure {
            figcaption { (caption) }
            svg role="img" aria-label=(caption) viewBox={ "0 0 " (WIDTH) " " (height) } { (plot) }
            (legend)
        }
    }
}

/// Vertical grid lines from the top down to `bottom`, labelled below.
fn x_axis(title: &str, scale: &Scale, [left, right]: [f64; 2], bottom: f64) -> Markup {
    html! {
        @for (position, label) in scale.ticks() {
            @let x = round(left + position * (right - left));
            line.grid x1=(x) x2=(x) y1="6" y2=(bottom) {}
            text.axis x=(x) y=(bottom + LINE) text-anchor="middle" { (label) }
        }
        text.axis.title x=((left + right) / 2.0) y=(bottom + 2.0 * LINE + 2.0)
            text-anchor="middle" { (title) }
    }
}

/// `prefix` and an item's index make the class that colours it.
pub fn legend(prefix: &str, title: &str, labels: &[&str]) -> Markup {
    html! {
        p.legend {
            (title)
            @for (index, label) in labels.iter().enumerate() {
                span { i class={ (prefix) (index) } {} (label) }
            }
        }
    }
}

/// Each point is a share of disjoint pairs, with its time in milliseconds.
pub fn disjoint_against_time(points: &[(Datum, f64)]) -> Markup {
    let (top, bottom, edges) = (10.0, 210.0, [54.0, WIDTH - 120.0]);
    let scale = Scale::for_times(points.iter().map(|&(_, time)| time));
    let y_of = |share| round(bottom - Scale::Share.position(share) * (bottom - top));
    let points = points.iter().sorted_by(|a, b| b.0.value.total_cmp(&a.0.value)).collect_vec();
    // The labels stand in a column, each as near to its point's height as the others allow.
    let mut last = f64::MIN;
    let label_height = |(index, (point, _)): (usize, &&(Datum, f64))| {
        let lowest = bottom - LINE * ((points.len() - index) as f64 - 0.5);
        last = y_of(point.value).max(last + LINE).min(lowest);
        round(last)
    };
    let label_heights = points.iter().enumerate().map(label_height).collect_vec();
    let plot = html! {
        (x_axis(TIME, &scale, edges, bottom))
        text.axis.title transform={ "translate(10 " ((top + bottom) / 2.0) ") rotate(-90)" }
            text-anchor="middle" { (DISJOINT) }
        @for (share, label) in Scale::Share.ticks() {
            line.grid x1=(edges[0]) x2=(edges[1]) y1=(y_of(share)) y2=(y_of(share)) {}
            text.axis x=(edges[0] - 6.0) y=(y_of(share) + 4.0) text-anchor="end" { (label) }
        }
        @for ((point, time), label_y) in points.into_iter().zip(label_heights) {
            @let x = round(edges[0] + scale.position(*time) * (edges[1] - edges[0]));
            g class={ "series" (point.series) } {
                title { (point.label) ": " (percent(Some(point.value))) " in " (duration(*time)) }
                line.leader x1=(x) y1=(y_of(point.value)) x2=(edges[1] + 10.0) y2=(label_y) {}
                circle cx=(x) cy=(y_of(point.value)) r="4.5" {}
                text.named x=(edges[1] + 14.0) y=(label_y + 4.0) { (point.label) }
            }
        }
    };
    figure("Disjoint pairs against time", bottom + AXIS, plot, html! {})
}

/// A bar for each row, divided in proportion to its counts.
pub fn stacked_bars(
    [caption, axis]: [&str; 2],
    (counted, parts): (&str, &[&str]),
    rows: &[(&str, &[usize])],
) -> Markup {
    let step = 22.0;
    let bottom = 8.0 + step * rows.len() as f64;
    let plot = html! {
        (x_axis(axis, &Scale::Share, [LEFT, RIGHT], bottom))
        @for (index, (label, counts)) in rows.iter().enumerate() {
            @let y = 10.0 + step * index as f64;
            @let unit = (RIGHT - LEFT) / counts.iter().sum::<usize>().max(1) as f64;
            text x=(LEFT - 6.0) y=(y + 12.0) text-anchor="end" { (label) }
            @for (part, &count) in counts.iter().enumerate().filter(|(_, count)| **count > 0) {
                @let x = LEFT + unit * counts[..part].iter().sum::<usize>() as f64;
                rect class={ "level" (part) } x=(round(x)) y=(y)
                    width=(round(unit * count as f64)) height="16" {
                    title { (label) ", " (parts[part]) ": " (count) }
                }
            }
        }
    };
    figure(caption, bottom + AXIS, plot, legend("level", counted, parts))
}

/// For each group, a bar for each datum.
pub fn grouped_bars(
    [caption, axis]: [&str; 2],
    scale: &Scale,
    groups: &[(&str, Vec<Datum>)],
) -> Markup {
    let (step, gap) = (9.0, 12.0);
    let series = groups.iter().flat_map(|(_, data)| data).map(|datum| datum.series + 1).max();
    let height = step * series.unwrap_or(1) as f64;
    let bottom = 4.0 + (height + gap) * groups.len() as f64;
    let plot = html! {
        (x_axis(axis, scale, [LEFT, RIGHT], bottom))
        @for (index, (group, data)) in groups.iter().enumerate() {
            @let top = 10.0 + (height + gap) * index as f64;
            text x=(LEFT - 6.0) y=(top + height / 2.0 + 4.0) text-anchor="end" { (group) }
            @for Datum { series, label, value } in data {
                @let width = round(scale.position(*value) * (RIGHT - LEFT)).max(1.0);
                rect class={ "series" (series) } x=(LEFT) y=(top + step * *series as f64)
                    width=(width) height=(step - 1.0) {
                    title { (group) ", " (label) ": " (scale.show(*value)) }
                }
            }
        }
    };
    figure(caption, bottom + AXIS, plot, html! {})
}
