import assert from "node:assert/strict";
import { resolve } from "node:path";
import { test } from "node:test";
import { prepareCall, readArguments } from "../../src/doors/command/entry-command.pack.ts";

const INPUTS = [
  { name: "first", positional: true },
  { name: "rest", type: "array", positional: true },
  { name: "cache", type: "boolean", default: true },
  { name: "noWait", type: "boolean" },
  { name: "userID", type: "integer" },
  { name: "max_size", type: "number" },
  { name: "tag", type: "array", enum: ["a", "b", 1] },
  { name: "filter", type: "object" },
  { name: "note" },
  { name: "out", type: "path" },
  { name: "left", type: "file" },
  { name: "right", type: "file" },
].map((input) => ({ type: "string", required: false, description: "", ...input }));
const ENTRY = { name: "go", description: "", inputs: INPUTS };

async function inputsOf(args) {
  const { input } = readArguments("tool", ENTRY, args);
  const options = { entry: "go", input, program: "tool" };
  const { signal } = new AbortController();
  const call = await prepareCall({ entries: [ENTRY] }, options, signal, { env: { HOME: "/home/ada" } });
  return Object.fromEntries(Object.entries(call.inputs).filter(([, value]) => value !== null));
}

const READINGS = {
  "--no- turns a boolean off": [["--no-cache"], { cache: false }],
  "a boolean takes a value after =": [["--cache=false"], { cache: false }],
  "a boolean leaves the next argument alone": [["--cache", "x"], { first: "x" }],
  "an input may itself start with no": [["--no-wait"], { noWait: true }],
  "capitals and underscores become dashes": [
    ["--user-id", "7", "--max-size", "1.5"],
    { userID: 7, max_size: 1.5 },
  ],
  "the name as written works too": [["--userID=9007199254740993"], { userID: 9007199254740993n }],
  "a negative number is no flag": [["-5", "--user-id", "-2"], { first: "-5", userID: -2 }],
  "an array's flag repeats": [["--tag", "a", "--tag=1"], { tag: ["a", 1] }],
  "an array's flag takes JSON": [["--tag", '["a","b"]'], { tag: ["a", "b"] }],
  "a positional array takes the rest as text": [["x", "[1]"], { first: "x", rest: ["[1]"] }],
  "a positional may be given as a flag": [["y", "--first", "x"], { first: "x", rest: ["y"] }],
  "nothing after -- is a flag": [["--", "--help", "-h"], { first: "--help", rest: ["-h"] }],
  "the last of a repeated flag counts": [["--note=a", "--note=b=c"], { note: "b=c" }],
  "text may be empty": [["--note", ""], { note: "" }],
  "an object is JSON": [["--filter", '{"a":1}'], { filter: { a: 1 } }],
  "a path starts at the current folder": [["--out", "a/../b"], { out: resolve("b") }],
  "a path may start at the home folder": [["--out=~/b"], { out: "/home/ada/b" }],
};

for (const [name, [args, expected]] of Object.entries(READINGS))
  test(name, async () => assert.deepEqual(await inputsOf(args), { cache: true, ...expected }));

const MISTAKES = [
  [["--note", "--cache"], /^--note needs a value/],
  [["--no-note"], /^go has no flag --no-note/],
  [["--no-cache=true"], /^--no-cache takes no value/],
  [["--port", "80"], /^go has no flag --port/],
  [["--user-id", "1.5"], /^--user-id must be a whole number, not "1.5"$/],
  [["--user-id", ""], /^--user-id is empty$/],
  [["--cache=perhaps"], /^--cache must be true or false/],
  [["--tag", "a", "--tag", "c"], /^--tag must be one of a, b, 1, not "c"$/],
  [["--out", "-"], /^--out must name a file or folder/],
  [["--left", "-", "--right", "-"], /^--right cannot be - too/],
];

for (const [args, message] of MISTAKES) {
  test(`${JSON.stringify(args)} is refused with the usage`, () =>
    assert.rejects(inputsOf(args), {
      message,
      hint: /^Usage: tool go \[options\] \[first\] \[rest\.\.\.\]/,
    }));
}

test("a file that is not there is named as it was typed", () =>
  assert.rejects(inputsOf(["--left", "no-such.csv"]), /Cannot read no-such\.csv: no such file/));

test("an argument too many is refused", () =>
  assert.throws(() => readArguments("tool", { ...ENTRY, inputs: [] }, ["x"]), /"x" is one too many/));

test("inputs that would share a flag keep their own names", () => {
  const inputs = ["dryRun", "dry_run"].map((name) => ({ ...INPUTS[3], name }));
  assert.deepEqual([...readArguments("tool", { ...ENTRY, inputs }, ["--dry_run"]).input.keys()], ["dry_run"]);
});
