import assert from "node:assert/strict";
import { test } from "node:test";
import { runInNewContext } from "node:vm";
import { parse } from "csv-parse/sync";
import fc from "fast-check";
import { check } from "../support/properties.ts";
import { anyText, replying, writing } from "./support.ts";

/** What a cell holds of a text, with the apostrophe that keeps a spreadsheet from running it. */
const inCell = (text) =>
  /^[=+\-@\t\r]/.test(text) && !/^[+-](?:\d+\.?\d*|\.\d+)$/.test(text) ? `'${text}` : text;

for (const [name, delimiter, make] of [
  ["a text/csv reply", ",", (t, table) => replying(t, table, "text/csv; charset=utf-8")],
  ["a .csv file", ",", (t, table) => writing(t, "a.csv", table)],
  ["a .csv file with semicolons", ";", (t, table) => writing(t, "a.csv", table)],
  ["a .tsv file", "\t", (t, table) => writing(t, "a.tsv", table)],
]) {
  test(`a value stays within its cell of ${name}`, (t) => {
    const table = `a|b|c|d\n{% for t in get('all') %}{{ t }}|"{{ t }}"|no. {{ t }}|end\n{% endfor %}`;
    const produce = make(t, table.replaceAll("|", delimiter));
    const staysInCell = async (all) =>
      assert.deepEqual(parse(await produce({ all }), { delimiter, record_delimiter: "\n" }), [
        [..."abcd"],
        ...all.map((text) => [inCell(text), inCell(text), `no. ${text}`, "end"]),
      ]);
    return check(fc.asyncProperty(fc.array(anyText, { maxLength: 4 }), staysInCell), 50);
  });
}

test("ready rows, numbers and the author's own formula go into CSV as they are", async (t) => {
  const body = { rows: '1,"a,b"\n2,c', n: -5, one: "a,b", odd: 'say "' };
  for (const [table, expected] of [
    ["id,name\n{{ rows }}\n", 'id,name\n1,"a,b"\n2,c\n'],
    ["id,name\n{{ odd }}\n", 'id,name\n"say """\n'],
    ["name\n{{ one }}\n{{ missing }}\n", 'name\n"a,b"\n""\n'],
    ["{{ n }}, {{ n }},=ABS({{ n }})", "-5, -5,=ABS(-5)"],
    ["{{ rows }}", body.rows],
  ])
    assert.equal(await writing(t, "a.csv", table)(body), expected);
});

const SCRIPT = `// {{ t }}
const half = 4 / 2, marks = /[/"']/g;
done("{{ t }}", '{{ t }}', \`\${"{{ t }}"}{{ t }}\`, {{ {k: get('t')} }}.k, 1 -{{ -1 }}, {{ 3 }}.toFixed(1));`;

for (const [name, make] of Object.entries({
  reply: (t) => replying(t, SCRIPT, "text/javascript"),
  file: (t) => writing(t, "a.js", SCRIPT),
})) {
  test(`a value arrives unchanged in a JavaScript ${name}`, (t) => {
    const produce = make(t);
    const arrives = async (text) =>
      assert.deepEqual(runInNewContext(await produce({ t: text }), { done: (...all) => all }), [
        text,
        text,
        text + text,
        text,
        2,
        "3.0",
      ]);
    return check(fc.asyncProperty(anyText, arrives), 60);
  });
}

test("a script's callback is a name, and its data keeps every key", async (t) => {
  const reply = replying(t, "{{ callback }}({{ data }});", "application/javascript");
  const data = '{"__proto__": {"a": 1}}';
  assert.equal(runInNewContext(await reply({ callback: "JSON.stringify", data })), '{"__proto__":{"a":1}}');
  await assert.rejects(reply({ callback: "go();f", data }), /part of a name/);
});

test("code with a line to itself goes into a script file as code", async (t) => {
  assert.equal(
    await writing(t, "a.js", "// Generated\n{{ code }}\n")({ code: 'go("a");' }),
    '// Generated\ngo("a");\n',
  );
});
