use super::*;

fn parsed(model: &str) -> FunctionModel {
    let mut library = Library::standard();
    library.add(&format!("lfcpa-models 1\n{model}")).unwrap();
    library.get("f").unwrap().clone()
}

fn failure(text: &str) -> String {
    Library::standard().add(text).unwrap_err().to_string()
}

fn parameter(index: usize) -> Box<Value> {
    Value::Parameter(index).into()
}

#[test]
fn standard_models_parse_and_name_each_function_once() {
    let mut seen = rustc_hash::FxHashSet::default();
    for (file, text) in STANDARD_FILES {
        for definition in definitions(text).unwrap_or_else(|error| panic!("{file}: {error}")) {
            let model = definition.parse().unwrap_or_else(|error| panic!("{file}: {error}"));
            for name in definition.names {
                assert_eq!(Library::standard().get(&name), Some(&model), "{file}: {name}");
                assert!(seen.insert(name.clone()), "{file}: {name} has two models");
            }
        }
    }
}

#[test]
fn load_binds_tighter_than_offset_and_offset_than_either() {
    let offset = Value::Offset(Value::Load(parameter(0)).into(), -8);
    let member = Value::Load(Value::Offset(parameter(1), 16).into());
    assert_eq!(
        parsed("f(a, b): return *a - 8 | *(b + 16)").effects,
        [Effect::Return(Value::Either(vec![offset, member]))]
    );
}

#[test]
fn effects_keep_their_order_across_lines_and_comments() {
    let model = parsed(
        "f(to, size, ...): # why\n  *to = new; *to |= ...;\n# more\n\n  $kept |= @name;\n  \
         set(to, null, size); fill(to, stack); copy(to, to, 8); spawn(to, size); halt",
    );
    let to = Value::Parameter(0);
    let fill = |value, length, always| Effect::Fill { pointer: to.clone(), value, length, always };
    let arguments = vec![Value::Parameter(1)];
    let effects = vec![
        Effect::Store { pointer: to.clone(), value: Value::New(Length::ToEnd), always: true },
        Effect::Store { pointer: to.clone(), value: Value::Rest, always: false },
        Effect::Remember { name: "kept".into(), value: Value::Variable("name".into()) },
        fill(Value::Null, Length::Parameter(1), true),
        fill(Value::Stack, Length::ToEnd, false),
        Effect::Copy { to: to.clone(), from: to.clone(), length: Length::Bytes(8) },
        Effect::Evaluate(Value::Call { callee: parameter(0), arguments, concurrent: true }),
        Effect::Halt,
    ];
    assert_eq!(
        model,
        FunctionModel { parameters: 2, variadic: true, effects, accesses: Vec::new() }
    );
}

#[test]
fn braces_multiply_names() {
    let found = definitions("lfcpa-models 1\n[a.h]\n{,p}read{,64}, .X():").unwrap();
    assert_eq!(found[0].names, ["read", "read64", "pread", "pread64", ".X"]);
    assert_eq!(found[0].header, Some("a.h"));
}

#[test]
fn later_models_win_and_a_bad_file_adds_nothing() {
    let mut library = Library::standard();
    library.add("lfcpa-models 1\nmalloc(): halt\nmalloc(a, b):").unwrap();
    library.add("lfcpa-models 1\nmalloc(a):\nbroken(").unwrap_err();
    assert_eq!(library.get("malloc").unwrap().parameters, 2);
}

#[test]
fn errors_name_line_and_cause() {
    assert_eq!(failure(""), "line 1: a model file starts with the line `lfcpa-models 1`");
    assert_eq!(
        failure("# new\nlfcpa-models 2"),
        "line 2: the format version is 2, and this lfcpa reads version 1"
    );
    let deep = format!("f(a): return {}a", "*".repeat(100_000));
    let wide = format!("f{}():", "{a,b}".repeat(40));
    for (model, message) in [
        ("f(a):\n  return b", "line 3: expected a parameter of this model, found `b`"),
        ("f(a): return\n\n# c\ng():", "line 2: expected a value, found the end of the model"),
        ("f(a)\ng():", "line 2: expected `:`, found the end of the model"),
        ("f(a): return ...", "line 2: `...` is used but is not among the parameters"),
        ("f # no newline", "line 2: expected `(`, found the end of the model"),
        ("f(a, a):", "line 2: two parameters are named `a`"),
        ("f(new):", "line 2: `new` is a keyword and cannot name a parameter"),
        ("f(a): a = null", "line 2: only `*pointer` and `$name` can be assigned to"),
        ("f(a): $x = a", "line 2: a hidden variable only grows: write `$x |=`"),
        ("f(a): set(a, a)", "line 2: expected `,` and the length that `set` needs, found `)`"),
        ("f(a): leak(a)", "line 2: `leak(...)` is not a value of the model language"),
        ("f(a): a + 99999999999", "line 2: expected a decimal number below 2^32"),
        ("f{a,b():", "line 2: the `{` in `f{a,b` is not closed"),
        (&deep, "line 2: values nest more than 64 deep"),
        (&wide, "line 2: `f{a,b}{a,b}"),
    ] {
        let found = failure(&format!("lfcpa-models 1\n{model}"));
        assert!(found.starts_with(message), "{found}");
    }
}
