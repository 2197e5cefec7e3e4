import assert from "node:assert/strict";
import { test } from "node:test";
import fc from "fast-check";
import { parse as parseYaml } from "yaml";
import { Bytes } from "../../src/language/values/bytes.ts";
import { check } from "../support/properties.ts";
import { anyText, replying, writing } from "./support.ts";

const SAID = `{"said": "{{ get("t") }}", "{{ t }}!": [1, "<{{ t }}>"]}`;
const said = (t) => ({ said: t, [`${t}!`]: [1, `<${t}>`] });

for (const [name, make] of Object.entries({
  "a reply": (t) => replying(t, SAID),
  "an application/json reply": (t) => replying(t, SAID, "application/json"),
  "an application/problem+json reply": (t) => replying(t, SAID, "application/problem+json"),
  "a text/plain reply": (t) => replying(t, SAID, "text/plain"),
  "a .json file": (t) => writing(t, "a.json", SAID),
  "a .log file": (t) => writing(t, "a.log", SAID),
})) {
  test(`a value stays one string in the hand-written JSON of ${name}`, (t) => {
    const produce = make(t);
    const staysText = async (text) => {
      const data = await produce({ t: text });
      assert.deepEqual(typeof data === "string" ? JSON.parse(data) : data, said(text));
    };
    return check(fc.asyncProperty(fc.oneof(fc.constant('x", "b": "1'), anyText), staysText), 60);
  });
}

test("outside quotes, a value is exactly one JSON value", (t) => {
  const reply = replying(t, `{"a": {{ get('v') }}, "z": [0, {{ get('v') }}]}`);
  const expected = (value) => {
    try {
      return typeof value === "string" ? JSON.parse(value) : value;
    } catch {
      return value;
    }
  };
  const values = fc.oneof(
    anyText,
    fc.constantFrom(null, true, 1.5, [1, "a"], { k: null }, '1, "b": 2', '{"k": [1]}'),
  );
  return check(
    fc.asyncProperty(values, async (v) =>
      assert.deepEqual(await reply({ v }), { a: expected(v), z: [0, expected(v)] }),
    ),
  );
});

test("JSON that is put together on purpose reads as it was meant", async (t) => {
  const body = { ids: [1, 2], none: [], more: '"b": 2', cents: "05", ready: '{"k": 1}' };
  for (const [response, expected] of [
    [
      `{"ids": [{{ join(get('ids'), ',') }}], "none": [{{ join(get('none'), ',') }}]}`,
      { ids: [1, 2], none: [] },
    ],
    [`{"a": "1"{{ ', ' + get('more') }}{% if get('no') %}, "c": 3{% endif %}}`, { a: "1", b: 2 }],
    [`{"a": 1, {{ more }}}`, { a: 1, b: 2 }],
    [`{"a": 1{{ true ? ', "b": 2' : '' }}{{ false ? ', "c": 3' : '' }}}`, { a: 1, b: 2 }],
    [`{"price": {{ 3 }}.{{ cents }}, {{ cents }}: {{ true ? 'yes' : '' }}}`, { price: 3.05, "05": "yes" }],
    [
      `[{% for id in get('ids') %}{"id": {{ id }}}{{ id == 2 ? '' : ',' }}{% endfor %}]`,
      [{ id: 1 }, { id: 2 }],
    ],
    [
      `{"data": {{ json(get('ids')) }}, "ready": {{ ready }}, "raw": {{ raw('1, "b": 2') }}}`,
      { data: [1, 2], ready: { k: 1 }, raw: 1, b: 2 },
    ],
    [`{% if get('ready') %}{{ ready }}{% else %}none{% endif %}`, { k: 1 }],
    ["{{ ready }}", { k: 1 }],
  ])
    assert.deepEqual(await replying(t, response)(body), expected, response);
});

test("a sentence stays text, whatever its values make of it", async (t) => {
  for (const [response, body, expected] of [
    ["[{{ a }}] started", { a: 'say "hi"' }, '[say "hi"] started'],
    ["[{{ a }}]", { a: "INFO" }, "[INFO]"],
    ['["{{ a }}"] was said', { a: 'x"y' }, '["x"y"] was said'],
    ["{{ a }} said {{ b }}", { a: '{"x": "', b: '"}' }, '{"x": " said "}'],
    ["[note: {{ a }}", { a: "]" }, "[note: ]"],
    ['["open {{ a }}', { a: '", "added"]' }, '["open ", "added"]'],
  ])
    assert.equal(await replying(t, response)(body), expected, response);
});

test("a value cannot add an element beside the author's own", async (t) => {
  assert.deepEqual(await replying(t, "[{{ a }}, {{ b }}]")({ a: "1, 2", b: 3 }), ["1, 2", 3]);
});

test("a record of JSON Lines keeps to one line", (t) => {
  const write = writing(t, "a.jsonl", `{{ earlier }}{"t": "{{ t }}", "ready": {{ ready }}}\n`);
  const isOneLine = async (text) => {
    const lines = (await write({ t: text, earlier: "1\n2\n", ready: '{\n  "k": 1\n}' }))
      .trimEnd()
      .split("\n");
    assert.deepEqual(
      lines.map((line) => JSON.parse(line)),
      [1, 2, { t: text, ready: { k: 1 } }],
    );
  };
  return check(fc.asyncProperty(anyText, isOneLine), 40);
});

test("in YAML, which is written as it is, json() keeps a value whole", (t) => {
  const write = writing(t, "a.yaml", "note: {{ json(get('t')) }}\nlast: 1\n");
  return check(
    fc.asyncProperty(anyText, async (note) =>
      assert.deepEqual(parseYaml(await write({ t: note })), { note, last: 1 }),
    ),
    40,
  );
});

test("bytes are the reply when they are all of it, and base64 within it", async (t) => {
  const body = { b: "gQA=" };
  for (const type of [undefined, "image/png", "text/html"]) {
    for (const response of [
      "{{ fromBase64(get('b')) }}\n",
      "{% if get('b') %}{{ fromBase64(get('b')) }}{% else %}none{% endif %}",
    ])
      assert.deepEqual(await replying(t, response, type)(body), new Bytes(Buffer.from([0x81, 0])));
  }
  assert.deepEqual(
    await replying(t, `{"a": "{{ fromBase64(get('b')) }}", "b": {{ fromBase64('1234') }}}`)(body),
    { a: "gQA=", b: "1234" },
  );
});
