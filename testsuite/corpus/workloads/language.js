// Goes through QuickJS's compiler, interpreter, collector and built-in objects.
"use strict";

function expect(found, wanted) {
  if (String(found) !== String(wanted)) throw new Error(`found ${found}, expected ${wanted}`);
}

// Classes, closures and destructuring.
class Shape {
  static #made = 0;
  #name;
  constructor(name) { this.#name = name; Shape.#made++; }
  static get made() { return Shape.#made; }
  toString() { return `${this.#name} of area ${this.area.toFixed(1)}`; }
}
class Circle extends Shape {
  constructor(radius = 1) { super("circle"); this.radius = radius; }
  get area() { return Math.PI * this.radius ** 2; }
}
expect(new Circle(2), "circle of area 12.6");
expect(Shape.made, 1);
const { a, b: [first, ...others], ...rest } = { a: 1, b: [2, 3, 4], c: 5 };
expect([a, first, others, rest.c, rest.d?.e ?? "none"], "1,2,3,4,5,none");
expect(((x) => (y) => (z) => x + y + z)(1)(2).bind(null, 3)(), 6);

// Arrays, collections and typed arrays.
const numbers = Array.from({ length: 2000 }, (_, i) => (i * 7919) % 1009).sort((x, y) => y - x);
expect([numbers[0], numbers.at(-1), new Set(numbers).size], "1008,0,1009");
expect(numbers.filter((n) => n < 2).map((n) => [n, [n]]).flat(2).reduce((x, y) => x + y), 4);
const words = new Map();
for (const word of "to be or not to be ".repeat(100).trim().split(" ")) {
  words.set(word, (words.get(word) ?? 0) + 1);
}
expect([...words], "to,200,be,200,or,100,not,100");
const floats = new Float64Array([3.5, -1, 2]).sort();
expect(new DataView(floats.buffer).getFloat64(8, true), 2);
expect(new Uint8Array(16).fill(7, 4).subarray(3, 6).join(""), "077");

// Strings, regular expressions, numbers and JSON.
expect("2024-02-29".replace(/(?<y>\d{4})-(?<m>\d\d)-(\d\d)/u, "$3.$<m>.$<y>"), "29.02.2024");
expect([..."Ab1 ßΩ2".matchAll(/(?<!\d)\p{L}+(?=\d)/giu)], "Ab,ßΩ");
expect("e\u0301".normalize("NFC").toUpperCase().padStart(3, "-"), "--\u00c9");
expect(decodeURIComponent(encodeURIComponent("ä €")), "ä €");
expect([0.1 + 0.2, (255).toString(16), parseFloat("1e21")], "0.30000000000000004,ff,1e+21");
expect((3n ** 100n / 7n) % 1000000007n > 0n, true);
const tree = (depth) => (depth ? { left: tree(depth - 1), right: [tree(depth - 1)] } : "leaf");
const json = JSON.stringify(tree(7), null, 1);
expect(JSON.stringify(JSON.parse(json, (_, value) => value), null, 1), json);
expect(new Date(Date.UTC(2000, 0, 31)).toISOString(), "2000-01-31T00:00:00.000Z");

// Reflection, errors and code made at run time.
const seen = [];
const watched = new Proxy({}, {
  set(target, key, value) { seen.push(key); return Reflect.set(target, key, value); },
});
Object.assign(watched, { x: 1, y: 2 });
delete watched.x;
for (const key in Object.freeze(watched)) seen.push(key);
expect(seen, "x,y,y");
for (const [source, kind] of [["null.x", TypeError], ["(", SyntaxError], ["z", ReferenceError]]) {
  let caught;
  try { eval(source); } catch (error) { caught = error; } finally { seen.pop(); }
  expect(caught instanceof kind, true);
}
expect(new Function("n", "switch (n) { case 1: return arguments.length; }")(1, 2), 2);

// Cycles for the collector.
const owners = new WeakMap();
for (let i = 0; i < 5000; i++) {
  const node = { [`key${i % 50}`]: i };
  node.self = () => node;
  owners.set(node, new WeakRef(node));
}

// Generators and promises.
function* fibonacci() { for (let [x, y] = [0, 1]; ; [x, y] = [y, x + y]) yield x; }
expect(fibonacci().drop(5).take(3).toArray(), "5,8,13");
async function* countdown(n) { while (n) yield await Promise.resolve(n--); }
(async () => {
  let sum = 0;
  for await (const n of countdown(20)) sum += n;
  const results = await Promise.allSettled([sum, Promise.reject(new RangeError("no"))]);
  expect(results.map((result) => result.value ?? result.reason.name), "210,RangeError");
  print("done");
})();
