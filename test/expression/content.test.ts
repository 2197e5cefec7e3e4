// Bytes, hashes, CSV, stored values, and names that come from data.
import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { fromPortable, toPortable } from "../../src/language/values/portable.ts";
import { Bytes, Decimal, Duration, equals, Time } from "../../src/language/values/values.ts";
import { loadFiles, respond, result, workflow } from "../support/project.ts";
import { check, troublesomeText } from "../support/properties.ts";
import { outputOf } from "../support/sandbox.ts";

const evaluate = async (t, expression, body, options) =>
  (await result(t, respond([`{{ ${expression} }}`]), { body }, options))[0];

test("bytes are counted, compared, cut and joined as bytes, and read as base64", async (t) => {
  const facts =
    "let b = fromBase64('/wD+'); [type(b), len(b), b, 'x' + b, toBase64(b), b[1:], b[:1] + b[1:] == b]";
  assert.deepEqual(await evaluate(t, facts), ["bytes", 3, "/wD+", "x/wD+", "/wD+", "AP4=", true]);
});

test("sha256 and hmac agree with OpenSSL on text and on bytes", async (t) => {
  for (const input of [Buffer.from("é請求"), Buffer.from([0xff, 0, 0xfe]), Buffer.alloc(0)]) {
    const openssl = (...args) => outputOf("openssl", ["dgst", "-r", ...args], { input }).split(" ")[0];
    const hashes = "let v = fromBase64(get('v')); [sha256(v), hmac('sha512', 'key', v)]";
    assert.deepEqual(await evaluate(t, hashes, { v: input.toString("base64") }), [
      openssl("-sha256"),
      openssl("-sha512", "-hmac", "key"),
    ]);
  }
});

test("hmac refuses an empty key, and a hash refuses nil", async (t) => {
  await assert.rejects(evaluate(t, "hmac('sha256', env('UNSET'), 'x')"), /hmac\(\): the key is empty/);
  await assert.rejects(evaluate(t, "sha256(get('missing'))"), /expected text or bytes, but got nil/);
});

test("uuid gives a new version 4 UUID each time", async (t) => {
  const [first, second] = await evaluate(t, "[uuid(), uuid()]");
  assert.match(first, /^[\da-f]{8}-[\da-f]{4}-4[\da-f]{3}-[89ab][\da-f]{3}-[\da-f]{12}$/);
  assert.notEqual(first, second);
});

const ROWS = [
  { name: "Zoë, A", sum: "1" },
  { name: "B", sum: "" },
];
for (const [form, csv] of Object.entries({
  "a byte-order mark and CRLF": '\ufeffname,sum\r\n"Zoë, A",1\r\nB,\r\n',
  semicolons: "name;sum\nZoë, A;1\nB;",
  "a sep= line": "sep=|\nname|sum\nZoë, A|1\nB|",
  "empty rows and columns": '\nname, sum,\n,,\n"Zoë, A",1,\n\nB,,\n',
})) {
  test(`fromCSV reads ${form}`, async (t) => {
    assert.deepEqual(await evaluate(t, "fromCSV(get('csv'))", { csv }), ROWS);
  });
}

for (const [fault, csv, message] of [
  ["a row with too many cells", "a,b\n1,2\n1,2,3", /line 3 has 3 cells, but the header on line 1 names 2/],
  ["a name that is used twice", "a,a\n1,2", /line 1 names two columns "a"/],
  ["an open quote that a later one would close", 'a,b\n1,"x\n2,y\n3,"z"', /quote in row 2/],
  ["an open quote beside an inch mark", 'a,b\n0,12" pipe\n1,"x\n2,y\n3,"z"', /before line 5 is not closed/],
  ["a header that has two separators equally often", "id;price, eur\n1;2,5", /could be "," or ";"/],
  ["an open quote", 'a,b\n"1,2', /quote in row 2/],
]) {
  test(`fromCSV refuses ${fault}`, (t) =>
    assert.rejects(evaluate(t, "fromCSV(get('csv'))", { csv }), message));
}

test("Python reads what toCSV wrote, with no cell as a formula", async (t) => {
  const rows = [
    { a: 'say "hi",\nyou', b: -5 },
    { c: "=1+1", a: null },
  ];
  const input = await evaluate(t, "toCSV(get('rows'))", { rows });
  const script = "import csv, json, sys; print(json.dumps(list(csv.reader(sys.stdin))))";
  assert.deepEqual(JSON.parse(outputOf("python3", ["-c", script], { input })), [
    ["a", "b", "c"],
    ['say "hi",\nyou', "-5", ""],
    ["", "", "'=1+1"],
  ]);
});

test("any value comes back from its portable form", async () => {
  const leaf = fc.oneof(
    fc.jsonValue({ maxDepth: 1 }),
    troublesomeText,
    fc.constantFrom(
      ["same", 0],
      "x".repeat(300),
      2n ** 70n,
      new Decimal("1.50"),
      new Time(5n),
      new Duration(5n),
    ),
    fc.uint8Array().map((bytes) => new Bytes(bytes)),
  );
  const value = fc.array(fc.oneof(leaf, fc.array(leaf), fc.dictionary(fc.string(), leaf)));
  await check(fc.property(value, (written) => equals(fromPortable(toPortable(written)), written)));
});

for (const [kind, action, reading, expected] of [
  [
    "SQL",
    { sql: { connection: "sqlite3://t.db", query: "SELECT 7 AS id" } },
    "[kept[0].id, kept.data[0].id]",
    [7, 7],
  ],
  ["exec", { exec: { command: "echo '[5]'" } }, "[string(kept), kept[0], kept.exitCode]", ["[5]", 5, 0]],
]) {
  test(`a ${kind} result that is kept in memory reads as it did`, async (t) => {
    const keeping = { ...action, after: "set('kept', get('_output'), 'memory')" };
    assert.deepEqual(
      await result(t, respond(`{{ let kept = get('kept', 'memory'); ${reading} }}`, keeping)),
      expected,
    );
  });
}

test("a name from a request reads nothing of the configuration or the manifests", async (t) => {
  const reading = "[get(get('key')), get('workflow.' + 'targetActionId')]";
  assert.deepEqual(await evaluate(t, reading, { key: "workflow.targetActionId" }), [null, "main"]);
});

test("a name from a request changes nothing of the configuration", async (t) => {
  const writing = "set(get('key'), 'evil'); config.llm?.base_url";
  assert.equal(await evaluate(t, writing, { key: "config.llm.base_url" }), null);
});

test("a missing key is not stored, since every such run would share it", async (t) => {
  await assert.rejects(evaluate(t, "set(get('user'), 1, 'memory')"), /the key must be text, but it is nil/);
});

test("a misspelt store is warned of", (t) => {
  assert.match(
    loadFiles(t, workflow({ expr: "set('a', 1, 'memroy')" })).text,
    /no store "memroy".*Did you mean "memory"/s,
  );
});

test("fromCSV keeps a bad row on request, with all that it held", async (t) => {
  assert.deepEqual(
    await evaluate(t, "fromCSV(get('csv'), {keepBadRows: true})", { csv: "a,b\n1,2,3\n4,5" }),
    [
      { a: "1", b: "2", _error: "line 2 has 3 cells, but the header on line 1 names 2: 1,2,3" },
      { a: "4", b: "5" },
    ],
  );
});
