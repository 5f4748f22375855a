//! The first panels of an integral.

/// A range of integration from 0, cut wherever the integrand has a feature.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    pub edges: Vec<f64>,
    /// Whether the integral goes on past the last edge, where its integrand should have died away.
    pub open: bool,
}

impl Span {
    /// Panels that double in width, from `scale` on.
    pub fn graded(scale: f64, end: f64, open: bool) -> Self {
        let edges =
            std::iter::successors(Some(scale.max(1e-300)), |edge| Some(2.0 * edge)).take_while(|&edge| edge < end);
        Self { edges: [0.0].into_iter().chain(edges).chain([end]).collect(), open }
    }

    pub fn end(&self) -> f64 {
        self.edges[self.edges.len() - 1]
    }

    /// Adds those of `places` that lie inside.
    pub fn cut(&mut self, places: impl IntoIterator<Item = f64>) {
        let end = self.end();
        self.edges.pop();
        self.edges.extend(places.into_iter().filter(|&place| place > 0.0 && place < end));
        self.edges.sort_by(f64::total_cmp);
        self.edges.dedup();
        // Even an empty range keeps its one panel.
        self.edges.push(end);
    }
}
