//! A plot as data, which the web page and the window each draw.

use tracemark_core::track::Colour;

/// One of a plot's axes.
#[derive(Debug, Clone, Default)]
pub struct Axis {
    pub title: String,
    /// The names of the places 0, 1, 2 and so on, if the axis lists things instead of measuring.
    pub names: Vec<String>,
}

impl Axis {
    pub fn measuring(title: impl Into<String>) -> Self {
        Self { title: title.into(), names: Vec::new() }
    }

    pub fn listing(title: &str, names: impl IntoIterator<Item = impl ToString>) -> Self {
        Self { title: title.into(), names: names.into_iter().map(|name| name.to_string()).collect() }
    }
}

/// What a series draws. Points are x and y.
#[derive(Debug, Clone)]
pub enum Marks {
    /// Bars of this width, from 0 up to each point.
    Bars {
        width: f64,
        tops: Vec<[f64; 2]>,
    },
    /// Bars that leave the points on top of them in view.
    PaleBars {
        width: f64,
        tops: Vec<[f64; 2]>,
    },
    Line(Vec<[f64; 2]>),
    Points(Vec<[f64; 2]>),
    /// Upright lines, each as its x, its bottom and its top.
    Whiskers(Vec<[f64; 3]>),
    /// Stretches of the x axis, all at one place of a y axis that lists things.
    Bands {
        place: usize,
        stretches: Vec<[f64; 2]>,
    },
}

/// Marks of one colour. A series with a name is in the legend.
#[derive(Debug, Clone)]
pub struct PlotSeries {
    pub name: String,
    pub colour: Colour,
    pub marks: Marks,
}

#[derive(Debug, Clone)]
pub struct Plot {
    pub x: Axis,
    pub y: Axis,
    pub series: Vec<PlotSeries>,
}

impl Marks {
    /// The lower left and upper right corner of each bar or band. Other marks have none.
    pub fn boxes(&self) -> Vec<[[f64; 2]; 2]> {
        match self {
            Self::Bars { width, tops } | Self::PaleBars { width, tops } => {
                tops.iter().map(|&[x, y]| [[x - width / 2.0, 0.0], [x + width / 2.0, y]]).collect()
            }
            Self::Bands { place, stretches } => stretches
                .iter()
                .map(|&[start, end]| [[start, *place as f64 - 0.4], [end, *place as f64 + 0.4]])
                .collect(),
            Self::Line(_) | Self::Points(_) | Self::Whiskers(_) => Vec::new(),
        }
    }
}

impl Plot {
    /// What it shows, in a few words.
    pub fn title(&self) -> String {
        format!("{} by {}", self.y.title, self.x.title)
    }

    /// Whether it runs along a whole recording or day, and so needs the page's width.
    pub fn is_wide(&self) -> bool {
        self.series.iter().any(|series| matches!(series.marks, Marks::Bands { .. })) || self.x.names.len() > 12
    }

    /// The lowest and highest value on the x axis, and on the y axis.
    pub fn ranges(&self) -> [[f64; 2]; 2] {
        let corners = |series: &PlotSeries| match &series.marks {
            Marks::Line(points) => points.clone(),
            // Points are rates, which are read against 0.
            Marks::Points(points) => points.iter().flat_map(|&[x, y]| [[x, 0.0], [x, 1.04 * y]]).collect(),
            Marks::Whiskers(whiskers) => {
                whiskers.iter().flat_map(|&[x, bottom, top]| [[x, bottom], [x, top]]).collect()
            }
            Marks::Bars { .. } | Marks::PaleBars { .. } | Marks::Bands { .. } => series.marks.boxes().concat(),
        };
        let points: Vec<[f64; 2]> = self.series.iter().flat_map(corners).collect();
        [(0, &self.x), (1, &self.y)].map(|(side, axis)| {
            let values = || points.iter().map(|point| point[side]).filter(|value| value.is_finite());
            let (low, high) = (values().reduce(f64::min).unwrap_or(0.0), values().reduce(f64::max).unwrap_or(0.0));
            match axis.names.len() {
                0 if high > low => [low, high],
                0 => [low, low + 1.0],
                count => [-0.5, count as f64 - 0.5],
            }
        })
    }
}
