-- Goes through Lua's compiler, virtual machine, collector and standard libraries.

-- Tables, closures and sorting.
local function counter(step)
  local total = 0
  return function() total = total + step; return total end
end
local numbers, next_number = {}, counter(7919)
for i = 1, 3000 do numbers[i] = next_number() % 1009 end
table.sort(numbers, function(a, b) return a > b end)
assert(numbers[1] == 1008 and numbers[#numbers] == 0)
table.insert(numbers, 1, table.remove(numbers))
assert(select("#", table.unpack(table.move(numbers, 1, 5, 2, {0}))) == 6)

-- Metatables.
local Vector = {}
Vector.__index = Vector
local function vector(x, y) return setmetatable({x = x, y = y}, Vector) end
function Vector.__add(a, b) return vector(a.x + b.x, a.y + b.y) end
function Vector.__eq(a, b) return a.x == b.x and a.y == b.y end
function Vector.__lt(a, b) return a:length() < b:length() end
function Vector.__len() return 2 end
function Vector.__call(self, k) return vector(self.x * k, self.y * k) end
function Vector.__concat(a, b) return tostring(a) .. tostring(b) end
function Vector.__tostring(self) return ("(%d, %d)"):format(self.x, self.y) end
function Vector:length() return math.sqrt(self.x ^ 2 + self.y ^ 2) end
local v = vector(1, 2) + vector(2, 2)
assert(v == vector(3, 4) and v < v(2) and #v == 2 and v .. "!" == "(3, 4)!")
local doubled = setmetatable({}, {__newindex = function(t, k, x) rawset(t, k, 2 * x) end})
doubled.a = 4
assert(doubled.a == 8)

-- Strings and patterns.
local text, counts = ("the quick brown fox jumps over the lazy dog "):rep(200), {}
for word in text:gmatch("%a+") do counts[word] = (counts[word] or 0) + 1 end
assert(counts.the == 400 and text:find("lazy", 1, true) == 36)
assert(text:gsub("(%w+) (%w+)", "%2 %1"):sub(1, 9) == "quick the")
assert(text:gsub("%f[%w]%w", string.upper):reverse():lower():byte(2) == 103)
assert(("f(a(b))c"):match("%b()") == "(a(b))")
assert(string.format("%q %5.2f %x %s", "a\n", math.pi, 255, nil) == '"a\\\n"  3.14 ff nil')
assert(select(3, string.unpack("<i4dz", string.pack("<i4dz", 1, 2.5, "three"))) == "three")
assert(utf8.len(utf8.char(72, 228, 8364, 0x10348)) == 4 and utf8.codepoint("\u{20AC}") == 8364)
assert(tonumber("0x10") + "1e1" == 26 and 7 // 2 | 8 ~ 1 << 2 == 15 and math.type(2 ^ 3) == "float")

-- Coroutines, errors and to-be-closed variables.
local function walk(tree)
  if tree then walk(tree.left); coroutine.yield(tree.key); walk(tree.right) end
end
local function insert(tree, key)
  if not tree then return {key = key} end
  local side = key < tree.key and "left" or "right"
  tree[side] = insert(tree[side], key)
  return tree
end
local tree, last = nil, -1
for i = 1, 500 do tree = insert(tree, i * 37 % 501) end
for key in coroutine.wrap(function() walk(tree) end) do assert(key > last); last = key end
local closed = false
local worker = coroutine.create(function(...)
  local guard <close> = setmetatable({}, {__close = function() closed = true end})
  local ok, problem = pcall(function(...) coroutine.yield(...); error({code = 42}) end, ...)
  coroutine.yield(ok, problem.code)
end)
assert(select(3, coroutine.resume(worker, 1, 2)) == 2 and select(3, coroutine.resume(worker)) == 42)
assert(coroutine.close(worker) and closed)
assert(select(2, xpcall(function() return v.z.w end, debug.traceback)):find("field 'z'"))
local function deep(n) return n == 0 and 0 or 1 + deep(n - 1) end
assert(deep(5000) == 5000)

-- The compiler and binary chunks.
local source = [[
  local sum = 0
  for i = 1, ... do
    if i % 2 == 0 then goto continue end
    repeat sum = sum + i until true
    ::continue::
  end
  while sum > 1000 do sum = sum - 1000 end
  return sum]]
assert(load(string.dump(assert(load(source))), "dumped", "b")(10) == 25)
assert(select(2, load("return +")):find("unexpected symbol"))

-- The collector, in both modes.
for _, mode in ipairs{"generational", "incremental"} do
  collectgarbage(mode)
  local finalized, weak = 0, setmetatable({}, {__mode = "k"})
  for i = 1, 3000 do
    weak[setmetatable({}, {__gc = function() finalized = finalized + 1 end})] = {"value " .. i}
  end
  collectgarbage(); collectgarbage()
  assert(finalized == 3000 and next(weak) == nil)
end

-- Files, modules, time and hooks.
local file = assert(io.open("module.lua", "w"))
file:write("return {\n", "answer = ", 42, "\n}\n"):close()
package.path = "./?.lua"
assert(require("module").answer == 42)
local lines = {}
for line in io.lines("module.lua") do lines[#lines + 1] = line end
assert(table.concat(lines, " ") == "return { answer = 42 }" and os.remove("module.lua"))
assert(os.date("!%Y", 0) == "1970" and os.time(os.date("*t", 86400)) == 86400)
local steps = 0
debug.sethook(function() steps = steps + 1 end, "l")
deep(3)
debug.sethook()
assert(steps > 3 and debug.getinfo(deep, "S").what == "Lua" and debug.getlocal(deep, 1) == "n")
print("done")
