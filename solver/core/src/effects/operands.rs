//! The memory that a statement's operands name.

use lfcpa_protocol::ir::{self, Extent, Operand, Step};
use num_integer::gcd;

use crate::location::{Location, Spread};
use crate::model::{Model, ObjectId, Point};
use crate::offsets::FAR;

#[derive(Clone, Copy)]
pub enum Touched {
    Named(ObjectId),
    Deref(ir::DerefId),
    /// The bytes at a label.
    Code,
}

/// Each with its place, and whether it is written.
pub fn memory_operands<'p>(
    model: &Model<'p>,
    point: Point,
) -> impl Iterator<Item = (Touched, &'p ir::Place, bool)> {
    let action = &model.statement(point).action;
    let read = action.inputs().into_iter().map(|operand| (operand, false));
    let operands = read.chain(action.written().iter().map(|operand| (operand, true)));
    operands.filter_map(move |(operand, is_write)| {
        let Operand::Memory { place, deref } = operand else { return None };
        let named = || model.named_object(point.body, place).map_or(Touched::Code, Touched::Named);
        Some((deref.map_or_else(named, Touched::Deref), &**place, is_write))
    })
}

/// Where a place in a variable starts, and the bounds of the array member that it is in or is.
pub fn located(object: ObjectId, place: &ir::Place) -> (Location, Option<(i64, i64)>) {
    let (mut offset, mut array, mut spread) = (0_i64, None, None::<Spread>);
    for step in place.moves() {
        let bytes = match *step {
            Step::Offset(bytes) => Some(bytes),
            Step::Member { offset, .. } => Some(offset as i64),
            Step::Element { index: Some(index), size } => index.checked_mul(size as i64),
            Step::Element { index: None, size: 0 } | Step::Unknown => None,
            Step::Element { index: None, size } => {
                let first =
                    Spread { stride: size as i64, width: 1, end: array.map(|(_, end)| end) };
                let outer = spread.unwrap_or(first);
                spread = Some(Spread { stride: gcd(outer.stride, size as i64), ..outer });
                Some(0)
            }
            Step::Typed { .. } | Step::AnyType => Some(0),
        };
        let moved = bytes.and_then(|it| offset.checked_add(it)).filter(|it| (0..FAR).contains(it));
        let Some(moved) = moved else { return (Location::whole(object), None) };
        offset = moved;
        if let (&Step::Member { extent, .. }, None) = (step, spread) {
            array = match extent {
                Extent::Bytes(bytes) => Some((offset, offset + bytes as i64)),
                Extent::Open | Extent::NotArray => None,
            };
        }
    }
    // GCC folds a constant into the start, and the index may then be negative.
    if let (Some(spread), Some(Step::Offset(_))) = (spread, place.moves().first()) {
        offset %= spread.stride;
    }
    (Location { object, offset, spread }, array)
}
