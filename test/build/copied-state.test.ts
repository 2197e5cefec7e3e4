import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { build } from "esbuild";
import { copiedStateFaults } from "../../scripts/build/copied-state.ts";
import { folder } from "../support/sandbox.ts";

const STATEFUL = {
  "a let": "let it = 0; export const next = () => it++;",
  "an empty map": "export const it = new Map<string, number>();",
  "an empty list": "export const it: string[] = [];",
  "a WeakMap inside an object": "export const it = { views: new WeakMap() };",
  "an instance of a class": "class Cache {} export const it = new Cache();",
  "a symbol": 'export const it = Symbol("mark");',
  "a table that a function assigns to": "const it = { a: 1 }; export function put(key) { it[key] ??= 2; }",
  "a count inside an object": "const it = { count: 0 }; export const next = () => ++it.count;",
  "a set that a method adds to": "const it = new Set([1]); export class A { put() { it.add(2); } }",
  "a static field": "export class A { static it = 0; }",
};

const STATELESS = {
  "a table that is only read": "const T = new Set([1]); export const has = (n) => T.has(n);",
  "a table that is filled as the module loads": "export const T = new Set([1]); T.add(2);",
  "a sorted copy of a table": "const T = [2, 1]; export const sorted = () => [...T].sort();",
  "a pattern that is given its position":
    "const P = /a/y; export function at(n) { P.lastIndex = n; return P; }",
  "a parameter named like a table": "export const list = [1]; export const put = (list) => list.push(2);",
  "state inside a function": "export const make = () => { let n = 0; return new WeakMap([[{}, n++]]); };",
  "a class that is never tested": "export class Pool { idle = new Map(); static readonly MOST = 3; }",
  "a class named like one that is tested": "export class Own {} export class Response {}",
};

const CLASS_TESTS = {
  "in its own module": ["export class Here {} export const is = (e) => e instanceof Here;", ""],
  "under another name": [
    "export class Far {}",
    'import { Far as F } from "./MODULE"; export const a = (e) => e instanceof F;',
  ],
  "as a member": [
    "export class Member {}",
    'import * as m from "./MODULE"; export const a = (e) => e instanceof m.Member;',
  ],
};

const fileOf = (name) => `${name.replaceAll(" ", "-")}.ts`;

// Every case is a module of one small project, so that esbuild and the parser each start once.
test("the check for copied state", async (t) => {
  const copied = {
    ...STATEFUL,
    ...STATELESS,
    ...Object.fromEntries(Object.entries(CLASS_TESTS).map(([name, [declaration]]) => [name, declaration])),
  };
  const users = Object.entries(CLASS_TESTS).map(([name, [, user]]) => [
    `user ${name}`,
    user.replace("MODULE", fileOf(name)),
  ]);
  const single = {
    ...Object.fromEntries(users),
    single:
      "export let n = 0; class Own {} export const is = (e) => e instanceof Own || e instanceof Response;",
  };
  const using = (modules) =>
    Object.keys(modules)
      .map((name, at) => `export * as m${at} from "./${fileOf(name)}";`)
      .join("\n");
  const root = folder(t, {
    ...Object.fromEntries(
      Object.entries({ ...copied, ...single }).map(([name, code]) => [`src/${fileOf(name)}`, code]),
    ),
    "src/one.ts": using(copied),
    "src/two.ts": using({ ...copied, ...single }),
  });
  const { metafile } = await build({
    absWorkingDir: root,
    entryPoints: ["src/one.ts", "src/two.ts"],
    outdir: "packs",
    bundle: true,
    write: false,
    metafile: true,
  });
  const faults = copiedStateFaults(metafile, (file) => readFileSync(join(root, file), "utf8"));
  const faultsIn = (name) => faults.filter((fault) => fault.startsWith(`src/${fileOf(name)}:`)).join("\n");

  for (const name of Object.keys(STATEFUL)) {
    await t.test(`refuses ${name}`, () => assert.match(faultsIn(name), /^\S+ it holds state.*$/));
  }
  for (const name of Object.keys(CLASS_TESTS)) {
    await t.test(`refuses a class that is tested ${name}`, () =>
      assert.match(faultsIn(name), /tests the class \w+ with instanceof/),
    );
  }
  for (const name of Object.keys(STATELESS)) {
    await t.test(`accepts ${name}`, () => assert.equal(faultsIn(name), ""));
  }
  await t.test("accepts state and instanceof in a module that only one pack holds", () =>
    assert.equal(faultsIn("single"), ""),
  );
  await t.test("names the place, the packs and the fix", () =>
    assert.equal(
      faultsIn("a let"),
      "src/a-let.ts:1: it holds state, but the module is copied into 2 packs, such as packs/one.js and packs/two.js. " +
        "Move it to a *.pack.ts, which exists once, or pass it as an argument.",
    ),
  );
});
