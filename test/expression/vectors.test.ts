import assert from "node:assert/strict";
import { test } from "node:test";
import { ExpressionError } from "../../src/language/errors.ts";
import { Compiler } from "../../src/language/expression/compiler.ts";
import { newFrame } from "../../src/language/expression/frame.ts";
import { parse } from "../../src/language/expression/parser.ts";
import { send } from "../support/http.ts";
import { serve } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import vectors from "./vectors.json" with { type: "json" };

const scope = { run: { urlEncoded: new Set() } };
const evaluate = (source, variables = {}) =>
  new Compiler(Object.keys(variables)).compile(parse(source))(newFrame(scope, Object.values(variables)));

test("every vector", () => {
  for (const { expr, vars, value, error } of vectors) {
    if (error) assert.throws(() => evaluate(expr, vars), ExpressionError, expr);
    else assert.deepEqual(evaluate(expr, vars), value, expr);
  }
});

test("every vector that has a value gives it in the executable too", async (t) => {
  const valued = vectors.filter(({ error }) => !error);
  const before = valued.map(({ expr, vars = {} }, index) => {
    const declared = Object.keys(vars).map((name) => `let ${name} = get('vars')[${index}]['${name}']; `);
    return `${declared.join("")}set('v${index}', (${expr}\n))`;
  });
  const values = valued.map((_, index) => `{{ get('v${index}') }}`);
  const { url, stderr } = await serve(t, folder(t, workflow(respond(values, { before }), api())));
  const { json } = await send(url, "/", { json: { vars: valued.map(({ vars }) => vars) } });
  assert.deepEqual(
    json.data,
    valued.map(({ value }) => value),
    stderr,
  );
});

test("the rules that the vectors leave out", () => {
  const cases = {
    "null == ''": true,
    "let s = ''; nil == s": false,
    "'3' * 2 + int('4')": 10,
    "'10' > 9": true,
    "0 || 'x'": "x",
    "[] && 'kept'": "kept",
    "if(1 > 2, 'a')": null,
    "if(true, 1, 1 / 0)": 1,
    "'a b' | upper": "A B",
    "'😀x'[1] + '😀x'[0:1]": "x😀",
    "'Abc'.toLowerCase().startswith('ab') && [1].includes(1)": true,
    "[1, 2, 3].filter(# > 1).length": 2,
    "contains('abc', 'b') && matches('abc', '^a')": true,
    "[truncate('héllo', 2), slice('hello', -3), bool('false'), bool('no')]": ["hé", "llo", false, true],
    "calc('sqrt(x^2 + 9)', {x: 4})": 5,
    "fromJSON('[9007199254740993]')[0] == 9007199254740993": true,
    "fromJSON('[9007199254740993]')[0] == 9007199254740992": false,
    "json(fromJSON('{\"n\":9007199254740993}'))": '{"n":9007199254740993}',
    "string({b: 12000000, a: '<&>'})": '{"a":"<&>","b":12000000}',
    "replace('ab', '', '-')": "-a-b-",
    "trim('xx', 'x')": "",
    "bitushr(-1, 60)": 15,
    "'\\x41\\101\\u{1F600}\\U00000041'": "AA😀A",
    "date('2030-01-31 08:05:00', '2006-01-02 15:04:05', 'Europe/Oslo').UTC().String()":
      "2030-01-31T07:05:00Z",
    "date('2030-07-04T15:04:05.25Z').In(timezone('America/New_York')).Format('Mon Jan _2 3:04:05.000PM MST -07:00')":
      "Thu Jul  4 11:04:05.250AM EDT -04:00",
    "date('Thu, 31 Jan 2030 08:05:00 GMT').AddDate(0, 1, 0).YearDay()": 62,
    "date('2030-01-01') < '2030-01-02T00:00:00Z'": true,
    "string(duration('1h') * 2)": "2h0m0s",
    "json([duration('1s'), date('2030-01-01')])": '[1000000000,"2030-01-01T00:00:00Z"]',
    [Array(3000).fill("1").join(" + ")]: 3000,
  };
  for (const [source, value] of Object.entries(cases)) assert.deepEqual(evaluate(source), value, source);
});

test("a fault says what is wrong", () => {
  const cases = {
    "1 / 0": /divide by zero/,
    "upper(1)": /^upper\(\): expected a string, but got a number/,
    "len()": /len\(\) takes 1 argument, not 0/,
    "fail('no', 'way')": /^no: way$/,
    "1..2000000": /1,000,000 elements/,
    "map(1..2000, 1..2000)": /1,000,000 elements/,
    "repeat('a', 2000000)": /1,000,000 elements/,
    [`[${"1,".repeat(10_001)}]`]: /10,000 nodes/,
    ["(".repeat(5000)]: /256 levels/,
    ["!".repeat(5000)]: /256 levels/,
    "'a' matches '(?=a)'": /Bad pattern/,
    "calc('x.constructor', {x: 1})": /^calc\(\)/,
    "calc('f(x) = x')": /^calc\(\)/,
    "calc('constructor')": /^calc\(\)/,
    "''.constructor": /Cannot read "constructor" of a string/,
    "[].push(1)": /Unknown method "push"/,
  };
  for (const [source, message] of Object.entries(cases)) {
    assert.throws(
      () => evaluate(source),
      (error) => error instanceof ExpressionError && message.test(error.message),
      source.slice(0, 40),
    );
  }
});

test("__proto__ is an ordinary key", () => {
  assert.equal(evaluate("json({'__proto__': {a: 1}})"), '{"__proto__":{"a":1}}');
  assert.equal(evaluate("fromPairs([['__proto__', {a: 1}]]).a"), null);
  assert.deepEqual(evaluate("keys(groupBy(['__proto__', 'toString'], #))"), ["__proto__", "toString"]);
});

test("a pattern that backtracks elsewhere ends at once", () => {
  assert.equal(evaluate("text matches '^(a+)+$'", { text: `${"a".repeat(5000)}b` }), false);
});
