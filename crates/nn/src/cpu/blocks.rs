//! Matrix products on blocks of 16 by 16 values, which is where wide layers spend their time.
//!
//! A *strip* is a run of blocks along the dimension that a product sums over.

use pulp::{Simd, WithSimd};

use super::vectors::{load, store};

/// A block's row is one cache line, and one vector of the widest kind.
pub const SIDE: usize = 16;

pub type Row = [f32; SIDE];

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Block(pub [Row; SIDE]);

impl Block {
    pub const ZERO: Self = Self([[0.0; SIDE]; SIDE]);

    #[inline(always)]
    pub fn values(&mut self) -> &mut [f32] {
        self.0.as_flattened_mut()
    }

    /// Four perfect shuffles swap rows and columns, and each of them vectorises.
    #[inline(always)]
    pub fn transpose(&mut self) {
        #[inline(always)]
        fn shuffle(from: &mut Block, to: &mut Block) {
            let (first, second) = from.values().split_at(SIDE * SIDE / 2);
            for ((pair, &first), &second) in to.values().as_chunks_mut().0.iter_mut().zip(first).zip(second) {
                *pair = [first, second];
            }
        }
        let mut other = *self;
        for _ in 0..2 {
            shuffle(self, &mut other);
            shuffle(&mut other, self);
        }
    }
}

/// Adds `other` to `row`, lane by lane.
#[inline(always)]
pub fn plus<S: Simd>(simd: S, mut row: Row, other: &Row) -> Row {
    for (lanes, other) in row.chunks_exact_mut(S::F32_LANES).zip(other.chunks_exact(S::F32_LANES)) {
        store::<S>(lanes, simd.add_f32s(load::<S>(lanes), load::<S>(other)));
    }
    row
}

/// The larger of two rows' values, lane by lane.
#[inline(always)]
pub fn larger<S: Simd>(simd: S, mut row: Row, other: &Row) -> Row {
    for (lanes, other) in row.chunks_exact_mut(S::F32_LANES).zip(other.chunks_exact(S::F32_LANES)) {
        // A comparison keeps a NaN in `other`, which a maximum would hide.
        let (own, other) = (load::<S>(lanes), load::<S>(other));
        store::<S>(lanes, simd.select_f32s(simd.less_than_f32s(other, own), own, other));
    }
    row
}

/// Makes `N` rows. Unlike `std::array::from_fn` it is always inlined, which keeps them in registers.
#[inline(always)]
pub fn rows<const N: usize>(mut row: impl FnMut(usize) -> Row) -> [Row; N] {
    let mut rows = [[0.0; SIDE]; N];
    for (number, own) in rows.iter_mut().enumerate() {
        *own = row(number);
    }
    rows
}

/// What becomes of the values that a product's blocks held before.
#[derive(Clone, Copy, PartialEq)]
pub enum Earlier {
    Replaced,
    AddedTo,
}

/// The product of the strip `left` with each of the one or two strips in `right`, into one block of `sums` for each.
/// The sum runs along the rows of `left`, or down its columns if `IS_TRANSPOSED`, and down the columns of `right`.
pub struct Product<'a, const IS_TRANSPOSED: bool> {
    pub left: &'a [Block],
    pub right: &'a [Block],
    pub sums: &'a mut [Block],
    /// The number of blocks in a strip.
    pub depth: usize,
    /// How many terms of each block count. The rest must be zero.
    pub terms: usize,
    /// How far apart the blocks of `left` lie, and those of `sums`.
    pub strides: [usize; 2],
    pub earlier: Earlier,
    /// A row for each block of `sums` that is added to all its rows, or none at all.
    pub bias: &'a [Row],
}

impl<'a, const IS_TRANSPOSED: bool> Product<'a, IS_TRANSPOSED> {
    /// The product of strips whose blocks lie side by side.
    pub fn new(left: &'a [Block], right: &'a [Block], sums: &'a mut [Block], earlier: Earlier) -> Self {
        Self { left, right, sums, depth: left.len(), terms: SIDE, strides: [1, 1], earlier, bias: &[] }
    }

    #[inline(always)]
    #[expect(clippy::needless_range_loop, reason = "counted loops are unrolled, which keeps the sums in registers")]
    fn columns<S: Simd, const ROWS: usize, const VECTORS: usize>(&mut self, simd: S, first_column: usize) {
        let Self { left, right, depth, terms, strides: [left_stride, sums_stride], earlier, bias, .. } = *self;
        let (mut places, mut strips, per_row) = ([(0, 0); VECTORS], [right; VECTORS], SIDE / S::F32_LANES);
        for vector in 0..VECTORS {
            let number = first_column / S::F32_LANES + vector;
            places[vector] = (number / per_row, number % per_row * S::F32_LANES);
            strips[vector] = &right[places[vector].0 * depth..][..depth];
        }
        for group in 0..SIDE / ROWS {
            let mut held = [[simd.splat_f32s(0.0); VECTORS]; ROWS];
            for (vector, (block, lane)) in places.into_iter().enumerate() {
                let bias = bias.get(block).map_or(simd.splat_f32s(0.0), |bias| load::<S>(&bias[lane..]));
                let Block(sums) = &self.sums[block * sums_stride];
                for row in 0..ROWS {
                    held[row][vector] = match earlier {
                        Earlier::Replaced => bias,
                        Earlier::AddedTo => simd.add_f32s(bias, load::<S>(&sums[group * ROWS + row][lane..])),
                    };
                }
            }
            for block in 0..depth {
                let Block(factors) = &left[block * left_stride];
                for term in 0..terms.min(SIDE) {
                    let mut loaded = [simd.splat_f32s(0.0); VECTORS];
                    for vector in 0..VECTORS {
                        loaded[vector] = load::<S>(&strips[vector][block].0[term][places[vector].1..]);
                    }
                    for row in 0..ROWS {
                        let at = group * ROWS + row;
                        let factor = simd.splat_f32s(if IS_TRANSPOSED { factors[term][at] } else { factors[at][term] });
                        for vector in 0..VECTORS {
                            held[row][vector] = simd.mul_add_e_f32s(factor, loaded[vector], held[row][vector]);
                        }
                    }
                }
            }
            for (vector, (block, lane)) in places.into_iter().enumerate() {
                let Block(sums) = &mut self.sums[block * sums_stride];
                for row in 0..ROWS {
                    store::<S>(&mut sums[group * ROWS + row][lane..], held[row][vector]);
                }
            }
        }
    }
}

impl<const IS_TRANSPOSED: bool> WithSimd for Product<'_, IS_TRANSPOSED> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let columns = if self.right.len() > self.depth { 2 * SIDE } else { SIDE };
        // As many sums are kept in registers as leave room for the factors.
        for pair in 0..columns.div_ceil(2 * S::F32_LANES) {
            match (S::REGISTER_COUNT >= 32, columns > S::F32_LANES) {
                (true, true) => self.columns::<S, 8, 2>(simd, pair * 2 * S::F32_LANES),
                (true, false) => self.columns::<S, 16, 1>(simd, 0),
                (false, _) => self.columns::<S, 4, 2>(simd, pair * 2 * S::F32_LANES),
            }
        }
    }
}
