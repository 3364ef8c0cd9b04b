// The IR of protocol/src/ir.rs, which documents it. Members and alternatives are in wire order.
#pragma once

#include "wire.h"

namespace lfcpa::ir {

// The limits of protocol/src/limits.rs.
constexpr int64_t MAX_BYTES = int64_t{1} << 48;
constexpr size_t MAX_TYPE_DEPTH = 256, MAX_PATH_STEPS = 1024, MAX_STRING_BYTES = 4096;

using FileId = uint32_t;
using NameId = uint32_t;
using StringId = uint32_t;
using TypeId = uint32_t;
using SymbolId = uint32_t;
using BodyId = uint32_t;
using RegisterId = uint32_t;
using LocalId = uint32_t;
using BlockId = uint32_t;
using ScopeId = uint32_t;
using DeclarationId = uint32_t;
using DerefId = uint32_t;
using CallId = uint32_t;

struct Position {
  FileId file{};
  uint32_t line{};
  uint32_t column{};
  LFCPA_FIELDS(file, line, column)
};

struct Scalar {};
struct PointerTo {
  TypeId pointee{};
  LFCPA_FIELDS(pointee)
};
struct ArrayOf {
  TypeId element{};
  LFCPA_FIELDS(element)
};
struct Member {
  std::optional<NameId> name;
  uint64_t offset{};
  TypeId type{};
  LFCPA_FIELDS(name, offset, type)
};
struct Record {
  std::vector<Member> members;
  LFCPA_FIELDS(members)
};
using Shape = std::variant<Scalar, PointerTo, ArrayOf, Record>;

struct Type {
  std::optional<uint64_t> size;
  Shape shape;
  LFCPA_FIELDS(size, shape)
};

struct NotArray {};
struct ArrayBytes {
  uint64_t size{};
  LFCPA_FIELDS(size)
};
struct OpenArray {};
using Extent = std::variant<NotArray, ArrayBytes, OpenArray>;

struct OffsetStep {
  int64_t offset{};
  LFCPA_FIELDS(offset)
};
struct MemberStep {
  std::optional<NameId> name;
  uint64_t offset{};
  Extent extent;
  LFCPA_FIELDS(name, offset, extent)
};
struct ElementStep {
  std::optional<int64_t> index;
  uint64_t size{};
  LFCPA_FIELDS(index, size)
};
struct UnknownStep {};
struct TypedStep {
  TypeId record{};
  uint64_t member{};
  LFCPA_FIELDS(record, member)
};
struct AnyTypeStep {};
using Step = std::variant<OffsetStep, MemberStep, ElementStep, UnknownStep, TypedStep, AnyTypeStep>;

struct SymbolBase {
  SymbolId id{};
  LFCPA_FIELDS(id)
};
struct LocalBase {
  LocalId id{};
  LFCPA_FIELDS(id)
};
struct StringBase {
  StringId id{};
  LFCPA_FIELDS(id)
};
struct PointerBase {
  RegisterId id{};
  LFCPA_FIELDS(id)
};
struct AbsoluteBase {
  uint64_t address{};
  LFCPA_FIELDS(address)
};
struct LabelBase {};
using Base = std::variant<SymbolBase, LocalBase, StringBase, PointerBase, AbsoluteBase, LabelBase>;

struct Place {
  Base base;
  std::vector<Step> path;
  TypeId type{};
  std::optional<uint64_t> size;
  LFCPA_FIELDS(base, path, type, size)
};

struct InRegister {
  RegisterId id{};
  LFCPA_FIELDS(id)
};
struct Integer {
  int64_t value{};
  TypeId type{};
  LFCPA_FIELDS(value, type)
};
struct Zero {
  TypeId type{};
  LFCPA_FIELDS(type)
};
struct Constant {
  TypeId type{};
  LFCPA_FIELDS(type)
};
struct Address {
  Place place;
  LFCPA_FIELDS(place)
};
struct Memory {
  Place place;
  std::optional<DerefId> deref;
  LFCPA_FIELDS(place, deref)
};
using Operand = std::variant<InRegister, Integer, Zero, Constant, Address, Memory>;

enum class Operator {
  Convert,
  PointerAdd,
  PointerDifference,
  Add,
  Subtract,
  Multiply,
  Negate,
  ShiftLeft,
  Select,
  Compare,
  Other
};

struct Direct {
  SymbolId symbol{};
  LFCPA_FIELDS(symbol)
};
struct Indirect {
  Operand pointer;
  DerefId deref{};
  LFCPA_FIELDS(pointer, deref)
};
using Callee = std::variant<Direct, Indirect>;

struct Assign {
  Operand target;
  Operand value;
  LFCPA_FIELDS(target, value)
};
struct Compute {
  RegisterId result{};
  Operator op{};
  std::vector<Operand> operands;
  LFCPA_FIELDS(result, op, operands)
};
struct Phi {
  RegisterId result{};
  std::vector<std::tuple<BlockId, Operand>> arguments;
  LFCPA_FIELDS(result, arguments)
};
struct Call {
  CallId id{};
  Callee callee;
  std::vector<Operand> arguments;
  std::optional<Operand> static_chain;
  std::optional<Operand> result;
  bool result_in_place{};
  bool returns_twice{};
  LFCPA_FIELDS(id, callee, arguments, static_chain, result, result_in_place, returns_twice)
};
struct Return {
  std::optional<Operand> value;
  LFCPA_FIELDS(value)
};
struct Test {
  std::vector<RegisterId> pointers;
  LFCPA_FIELDS(pointers)
};
struct Bind {
  DeclarationId variable{};
  TypeId type{};
  std::optional<Operand> value;
  LFCPA_FIELDS(variable, type, value)
};
struct Opaque {
  NameId what{};
  std::vector<Operand> inputs;
  std::vector<Operand> outputs;
  bool blank{};
  LFCPA_FIELDS(what, inputs, outputs, blank)
};
using Action = std::variant<Assign, Compute, Phi, Call, Return, Test, Bind, Opaque>;

struct Statement {
  std::optional<Position> position;
  ScopeId scope{};
  Action action;
  LFCPA_FIELDS(position, scope, action)
};

struct Block {
  uint32_t number{};
  std::vector<Statement> statements;
  std::vector<BlockId> successors;
  std::vector<BlockId> abnormal_successors;
  LFCPA_FIELDS(number, statements, successors, abnormal_successors)
};

struct LexicalScope {
  std::optional<ScopeId> enclosing;
  LFCPA_FIELDS(enclosing)
};

struct Declaration {
  NameId name{};
  std::optional<Position> position;
  std::optional<ScopeId> scope;
  LFCPA_FIELDS(name, position, scope)
};

struct Register {
  std::optional<DeclarationId> variable;
  uint32_t version{};
  TypeId type{};
  LFCPA_FIELDS(variable, version, type)
};

struct Local {
  std::optional<DeclarationId> variable;
  TypeId type{};
  LFCPA_FIELDS(variable, type)
};

struct InLocal {
  LocalId id{};
  LFCPA_FIELDS(id)
};
struct Unused {
  TypeId type{};
  LFCPA_FIELDS(type)
};
using Parameter = std::variant<InRegister, InLocal, Unused>;

struct Body {
  SymbolId symbol{};
  std::vector<LexicalScope> scopes;
  std::vector<Declaration> declarations;
  std::vector<Register> registers;
  std::vector<Local> locals;
  std::vector<Parameter> parameters;
  bool variadic{};
  std::optional<Parameter> static_chain;
  std::optional<Parameter> result_address;
  std::vector<Block> blocks;
  LFCPA_FIELDS(symbol, scopes, declarations, registers, locals, parameters, variadic, static_chain,
               result_address, blocks)
};

struct Initial {
  uint64_t offset{};
  Operand value;
  LFCPA_FIELDS(offset, value)
};

struct Function {
  std::optional<BodyId> body;
  bool constructor{};
  bool destructor{};
  std::optional<SymbolId> resolver;
  bool arithmetic{};
  LFCPA_FIELDS(body, constructor, destructor, resolver, arithmetic)
};
struct Variable {
  TypeId type{};
  std::optional<uint64_t> size;
  bool defined{};
  bool read_only{};
  bool per_thread{};
  std::optional<NameId> section;
  std::vector<Initial> initializer;
  LFCPA_FIELDS(type, size, defined, read_only, per_thread, section, initializer)
};
using SymbolKind = std::variant<Function, Variable>;

struct Symbol {
  std::string name;
  std::string link_name;
  std::optional<Position> position;
  bool exported{};
  bool replaceable{};
  SymbolKind kind;
  LFCPA_FIELDS(name, link_name, position, exported, replaceable, kind)
};

enum class Scope { Executable, Library, TranslationUnit };

struct Unit {
  std::string gcc_version;
  Scope scope{};
  uint8_t pointer_size{};
  std::string directory;
  LFCPA_FIELDS(gcc_version, scope, pointer_size, directory)
};

struct TypeTraits {
  std::optional<NameId> name;
  bool is_union{};
  bool is_void{};
  bool is_function{};
  bool is_floating{};
  bool is_system{};
  LFCPA_FIELDS(name, is_union, is_void, is_function, is_floating, is_system)
};

enum class Supplier : uint32_t { Unknown, Object, Linker };

struct Promises {
  bool is_const{};
  bool is_pure{};
  bool is_leaf{};
  bool returns_nonnull{};
  std::vector<uint32_t> unwritten_parameters;
  LFCPA_FIELDS(is_const, is_pure, is_leaf, returns_nonnull, unwritten_parameters)
};

struct SymbolTraits {
  bool is_malloc{};
  std::vector<uint32_t> size_parameters;
  bool is_reshaped{};
  bool is_system{};
  Supplier supplier{};
  Promises promises;
  LFCPA_FIELDS(is_malloc, size_parameters, is_reshaped, is_system, supplier, promises)
};

struct BodyTraits {
  bool strict_aliasing{};
  bool may_be_merged{};
  LFCPA_FIELDS(strict_aliasing, may_be_merged)
};

struct Traits {
  std::vector<TypeTraits> types;
  std::vector<SymbolTraits> symbols;
  std::vector<BodyTraits> bodies;
  bool va_list_is_array{};
  LFCPA_FIELDS(types, symbols, bodies, va_list_is_array)
};

struct NullTest {
  BlockId block{};
  BlockId successor{};
  RegisterId pointer{};
  LFCPA_FIELDS(block, successor, pointer)
};

struct BodyControl {
  std::vector<NullTest> null_tests;
  std::vector<BlockId> merged_blocks;
  bool is_interrupt_handler{};
  LFCPA_FIELDS(null_tests, merged_blocks, is_interrupt_handler)
};

struct Control {
  std::vector<BodyControl> bodies;
  bool is_bare_metal{};
  LFCPA_FIELDS(bodies, is_bare_metal)
};

struct Program {
  Unit unit;
  std::vector<std::string> files;
  std::vector<std::string> names;
  std::vector<std::string> strings;
  std::vector<Type> types;
  std::vector<Symbol> symbols;
  std::vector<Body> bodies;
  // These two have frames of their own.
  Traits traits;
  Control control;
  LFCPA_FIELDS(unit, files, names, strings, types, symbols, bodies)
};

// This one is of protocol/src/linking.rs.
struct Interface {
  struct Export {
    std::string name;
    SymbolId symbol{};
    bool is_preemptible{};
    LFCPA_FIELDS(name, symbol, is_preemptible)
  };
  std::vector<Export> exports;
  std::vector<SymbolId> held;
  std::vector<std::string> assembly_labels;
  bool is_scripted{};
  bool binds_to_itself{};
  LFCPA_FIELDS(exports, held, assembly_labels, is_scripted, binds_to_itself)
};

} // namespace lfcpa::ir
