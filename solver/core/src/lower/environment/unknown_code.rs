//! The function that does all that code without IR or a model may do.

use cranelift_entity::EntitySet;
use lfcpa_protocol::ir;
use smallvec::smallvec;

use crate::lower::builder::Builder;
use crate::lower::{Lowering, linkage};
use crate::model::{Access, Callee, Check, FunctionOrigin, ObjectId, Op, Step};

impl Builder<'_, '_, '_> {
    /// Unknown code may keep, overwrite, return and call all that has reached it, transitively.
    /// A leaf calls nothing.
    pub(super) fn build_unknown_code(mut self, is_leaf: bool) {
        self.split();
        let model = &self.shared.model;
        let is_foreign = |symbol: &ir::Symbol| {
            matches!(symbol.kind, ir::SymbolKind::Variable(ir::Variable { defined: false, .. }))
        };
        let foreign = model.program.symbols.iter().filter(|(_, symbol)| is_foreign(symbol));
        let foreign: Vec<_> = foreign.map(|(id, _)| model.symbol_object(id)).collect();
        let mut known: Vec<_> =
            foreign.into_iter().map(|object| Some(self.address(object))).collect();
        known.push(Some(self.base(ObjectId::NULL)));
        known.push(self.raw_unknown().filter(|_| self.types().is_some()));
        let known = self.either(&known);
        self.keep_in(ObjectId::UNKNOWN, known);
        // A nested function's own chain is out of reach, but the library's variables are not.
        let shared = self.shared.hidden.iter().filter(|(name, _)| !name.contains('.'));
        let mut hidden: Vec<_> = shared.map(|(_, &object)| object).collect();
        hidden.sort_unstable();
        if self.shared.is_cautious {
            self.spawn_unknown_code();
        }
        let may_catch = !is_leaf && self.shared.callbacks_may_jump();
        self.repeatedly(|out| {
            if may_catch {
                out.emit(Op::Reenter);
            }
            let kept = out.contents(ObjectId::UNKNOWN);
            let anywhere = out.path(&[Step::Roam(1)]);
            let kept = out.moved(&[kept], anywhere);
            let mut learned = vec![kept, out.load(kept, Access::WHOLE_OBJECT)];
            for &variable in &hidden {
                learned.push(out.contents(variable));
                out.keep_in(variable, kept);
            }
            let learned = out.either(&learned);
            out.keep_in(ObjectId::UNKNOWN, learned);
            out.store(kept, Access::WHOLE_OBJECT, kept, false);
            // A copy that called `unknown` would only run the original.
            let is_copy = out.id != out.shared.unknown_code;
            let callback = if is_copy { out.checked(kept, Check::IsFunction) } else { kept };
            let Some(callback) = callback.filter(|_| !is_leaf) else { return };
            // One argument more than any function names reaches the variadic ones' `...`.
            let arguments = smallvec![kept; out.shared.model.most_arguments + 1];
            let call =
                out.call(Callee::Indirect(callback), arguments, out.shared.most_result_words);
            out.optionally(|out| {
                let results = out.emit_call(call);
                let result = out.either(&results);
                out.keep_in(ObjectId::UNKNOWN, result);
            });
        });
        self.leave(&[]);
        self.finish();
    }
}

impl Lowering<'_, '_> {
    /// Whether a function that unknown code may call may leave by a `longjmp` or an exception.
    fn callbacks_may_jump(&self) -> bool {
        let model = &self.model;
        let taken = model.objects.values().filter(|object| object.address_taken);
        let mut pending: Vec<_> = taken.filter_map(|object| object.code).collect();
        pending.retain(|&function| model.body_of(function).is_some());
        if !pending.is_empty() && linkage::has_jumps(model.program) {
            return true;
        }
        let mut seen = EntitySet::new();
        while let Some(function) = pending.pop() {
            if !seen.insert(function) {
                continue;
            }
            for call in model.functions[function].calls() {
                match call.callee {
                    Callee::Direct(callee)
                        if model.function_origin(callee) != FunctionOrigin::UnknownCode =>
                    {
                        pending.push(callee)
                    }
                    _ => return true,
                }
            }
        }
        false
    }
}
