//! Lowers the IR to the common model.

mod allocators;
mod amounts;
mod arithmetic;
mod array_bounds;
mod block_sizes;
mod body;
mod builder;
mod call;
mod cautious;
mod distances;
mod entry;
mod environment;
mod expansion;
pub(crate) mod format;
mod integers;
mod library_call;
pub(crate) mod linkage;
mod links;
mod markers;
mod objects;
mod operand;
mod place;
mod pools;
mod prune;
mod records;
mod resizing;
mod strict;
mod typed;
mod unmodelled;
pub(crate) mod unused_models;
mod wrappers;

use cranelift_entity::{EntitySet, PrimaryMap, SecondaryMap};
use lfcpa_protocol::ir;
use rustc_hash::FxHashMap;

pub(crate) use self::cautious::{Doubt, Doubts};
pub(crate) use self::entry::type_of;
use crate::feedback::library::is_trusted;
use crate::library::{FunctionModel, Library};
use crate::model::{
    CallSite, Deref, FIRST_RESULT, Function, FunctionId, FunctionOrigin, Model, ObjectId, Paths,
    VarId,
};
use crate::parallel::beside;
use crate::types::{Converted, TypeRules, Types};

/// The state that all functions' lowering shares.
struct Lowering<'p, 'l> {
    model: Model<'p>,
    library: &'l Library,
    types: Types,
    /// See [`Model::cautious`].
    is_cautious: bool,
    /// These two are `None` unless it is.
    doubts: Option<&'l Doubts>,
    resizers: Option<resizing::Resizers>,
    links: links::Links<'p>,
    /// These two are `None` unless some function is held to C's rule on types.
    byte_copies: Option<typed::ByteCopies<'p>>,
    number: Option<ObjectId>,
    rooms: typed::Rooms,
    array_bounds: array_bounds::ArrayBounds,
    converted: Converted,
    /// The functions with GCC's `malloc` attribute that count as allocators.
    promised: &'l [ir::BodyId],
    /// The calls whose results an allocator returns as they are.
    forwarding_calls: Vec<ir::CallId>,
    /// The variables that allocators compute their results from.
    block_sources: Vec<VarId>,
    /// The model of each function symbol that has no body.
    models: SecondaryMap<ir::SymbolId, Option<&'l FunctionModel>>,
    /// The function that last needed each object's address, and the variable that holds it there.
    addresses: SecondaryMap<ObjectId, Option<(FunctionId, VarId)>>,
    hidden: FxHashMap<String, ObjectId>,
    /// The variables that hold only results of integer arithmetic.
    scrambled: EntitySet<VarId>,
    pruner: prune::Pruner,
    derefs: Vec<(ir::DerefId, Deref)>,
    calls: Vec<(ir::CallId, CallSite)>,
    /// Functions without a body whose address is taken, and whose stand-in is still to be built.
    pending_stubs: Vec<ir::SymbolId>,
    /// The function that does all that unknown code may do.
    unknown_code: FunctionId,
    /// The most words that any function returns or any call expects, so far.
    most_result_words: usize,
    /// No body has more words of parameters.
    most_declared_words: usize,
    /// The functions whose last result stands for any number of words.
    open_ended: Vec<FunctionId>,
    builds_results_in_place: bool,
    replaces_allocator: bool,
    linkage: linkage::Linkage,
    callers: environment::Callers,
    reallocators: EntitySet<ir::SymbolId>,
    /// The variables in named sections.
    sectioned: Vec<ir::SymbolId>,
    /// Further copies of `unknown_code`, and whether each is a leaf. All are made when first called.
    unknown_copies: Vec<(FunctionId, bool)>,
    unknown_leaf: Option<FunctionId>,
    shared_mapping: Option<FunctionId>,
    apply_args: Option<ir::SymbolId>,
}

struct Lowered<'p> {
    model: Model<'p>,
    converted: Converted,
    /// The functions that have the `malloc` attribute, and may return an old block.
    promised: Vec<ir::BodyId>,
}

impl<'p> Model<'p> {
    /// `program` must be valid, as every decoded one is.
    pub fn build(program: &'p ir::Program, library: &Library, types: Types) -> Self {
        // A function with the `malloc` attribute is an allocator only if it is no mere wrapper.
        let lower = || match Lowering::new(program, library, types, &[]).run() {
            Lowered { promised, .. } if !promised.is_empty() => {
                Lowering::new(program, library, types, &promised).run()
            }
            lowered => lowered,
        };
        // A function that is not held to the rule on types may cast unseen.
        let shows_casts = program.bodies.keys().all(|body| types.are_trusted_in(program, body));
        let find_casts = || shows_casts.then(|| typed::CastFinder::new(program, library, types));
        let (Lowered { mut model, converted, .. }, casts) = beside(lower, find_casts);
        casts.into_iter().for_each(|casts| casts.finish(&mut model, &converted));
        model.note_null_tests();
        model
    }

    /// The model for feedback. It trusts no types, pools, array members, constants or attributes,
    /// and only the library functions that GCC knows itself.
    pub(crate) fn cautious(
        program: &'p ir::Program,
        (library, is_c_library_plain): (&Library, bool),
        doubts: &Doubts,
    ) -> Self {
        let library = library.without_trust_in_added();
        let mut lowering = Lowering::new(program, &library, Types::Ignore, &[]);
        for (symbol, model) in lowering.models.iter_mut() {
            *model = model.filter(|_| is_trusted(program, (&library, is_c_library_plain), symbol));
        }
        let (doubts, resizers) = (Some(doubts), Some(resizing::find(program)));
        Lowering { is_cautious: true, doubts, resizers, ..lowering }.run().model
    }
}

fn in_id_order<K: cranelift_entity::EntityRef, V>(mut rows: Vec<(K, V)>) -> PrimaryMap<K, V> {
    rows.sort_by_key(|(id, _)| id.index());
    rows.into_iter().map(|(_, row)| row).collect()
}

impl<'p, 'l> Lowering<'p, 'l> {
    fn new(
        program: &'p ir::Program,
        library: &'l Library,
        types: Types,
        promised: &'l [ir::BodyId],
    ) -> Self {
        let mut function_origins: PrimaryMap<FunctionId, _> =
            program.bodies.values().map(|body| FunctionOrigin::Symbol(body.symbol)).collect();
        let root = function_origins.push(FunctionOrigin::Startup);
        let unknown_code = function_origins.push(FunctionOrigin::UnknownCode);
        let linkage = linkage::Linkage::of(program, library);
        let typed_bodies =
            program.bodies.keys().filter(|&body| types.are_trusted_in(program, body)).count();
        let survey_links = || {
            let links = links::Links::new(program);
            let byte_copies = (typed_bodies > 0).then(|| typed::ByteCopies::find(&links, types));
            (links, byte_copies)
        };
        let (rules, (links, byte_copies)) =
            beside(|| (typed_bodies > 0).then(|| TypeRules::new(program)), survey_links);
        let model = Model {
            typed_bodies,
            reset_handler: None,
            vector_handlers: Vec::new(),
            lost_distances: Vec::new(),
            allocators: Vec::new(),
            likely_allocators: Vec::new(),
            types: rules,
            twin_objects: FxHashMap::default(),
            merged: [ObjectId::UNKNOWN; 2],
            families: FxHashMap::default(),
            pools: None,
            program,
            objects: PrimaryMap::new(),
            derefs: PrimaryMap::new(),
            calls: PrimaryMap::new(),
            unmodelled: Vec::new(),
            spawning: Vec::new(),
            opaque_statements: Default::default(),
            functions: function_origins.keys().map(|_| Function::default()).collect(),
            function_origins,
            root,
            variable_count: 0,
            most_arguments: 0,
            paths: Paths::default(),
            word: program.unit.pointer_size.into(),
            first_local: SecondaryMap::new(),
            first_register: SecondaryMap::new(),
            twins: FxHashMap::default(),
        };
        Self {
            model,
            library,
            types,
            is_cautious: false,
            doubts: None,
            resizers: None,
            links,
            byte_copies,
            number: None,
            rooms: typed::Rooms::default(),
            array_bounds: array_bounds::ArrayBounds::new(program),
            converted: Converted::new(),
            promised,
            forwarding_calls: Vec::new(),
            block_sources: Vec::new(),
            models: linkage.choose_models(program, library),
            addresses: SecondaryMap::new(),
            // A mapping shares its pages with its file at all times.
            hidden: linkage
                .maps_files
                .then(|| ("io".into(), ObjectId::UNKNOWN))
                .into_iter()
                .collect(),
            scrambled: EntitySet::new(),
            pruner: prune::Pruner::default(),
            derefs: Vec::new(),
            calls: Vec::new(),
            pending_stubs: Vec::new(),
            unknown_code,
            most_result_words: 1,
            most_declared_words: program
                .bodies
                .values()
                .map(|body| entry::parameter_words(program, body))
                .max()
                .unwrap_or(0),
            open_ended: Vec::new(),
            apply_args: program
                .symbols
                .iter()
                .find(|(_, symbol)| symbol.name == "__builtin_apply_args")
                .map(|(id, _)| id),
            builds_results_in_place: program
                .bodies
                .values()
                .any(|body| body.result_address.is_some()),
            replaces_allocator: program.symbols.values().any(linkage::replaces_allocator),
            linkage,
            callers: environment::Callers::default(),
            reallocators: EntitySet::new(),
            sectioned: markers::sectioned_variables(program),
            unknown_copies: Vec::new(),
            unknown_leaf: None,
            shared_mapping: None,
        }
    }

    fn run(mut self) -> Lowered<'p> {
        let (program, library) = (self.model.program, self.library);
        self.add_declared_objects();
        self.add_storage_types();
        self.add_pools();
        self.find_reallocators();
        self.declare_callback();
        for body in program.bodies.keys() {
            body::lower(&mut self, body);
        }
        self.lower_environment();
        self.fill_open_results();
        let model = &mut self.model;
        model.derefs = in_id_order(std::mem::take(&mut self.derefs));
        model.calls = in_id_order(std::mem::take(&mut self.calls));
        model.unmodelled.sort_unstable();
        model.unmodelled.dedup();
        let recyclers = wrappers::split_blocks_by_caller(model);
        objects::add_merged_objects(model);
        self.finish_pools();
        self.add_block_sizes();
        objects::count_own_scalars(&mut self.model);
        self.forget_sizes_that_are_no_bounds();
        if self.types == Types::Strict {
            self.apply_strict_types();
        }
        let Self { mut model, converted, .. } = self;
        model.likely_allocators = allocators::likely(&model, &recyclers);
        let promised = allocators::promised(&model, library, &recyclers);
        Lowered { model, converted, promised }
    }

    fn fill_open_results(&mut self) {
        for &function in &self.open_ended {
            let results = &mut self.model.functions[function].results;
            results
                .resize(FIRST_RESULT + self.most_result_words, results.last().copied().flatten());
        }
    }

    fn declare_function(&mut self, origin: FunctionOrigin) -> FunctionId {
        self.model.functions.push(Function::default());
        self.model.function_origins.push(origin)
    }
}
