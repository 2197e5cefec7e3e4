import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { cpSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { importFaults } from "../../scripts/build/import-rules.ts";
import { ROOT } from "../../scripts/build/paths.ts";
import { folder } from "../support/sandbox.ts";

const faultsOf = (files) =>
  importFaults(new Map(Object.entries(files).map(([name, text]) => [`src/${name}`, text])));
const circle = (...files) =>
  `These import each other in a circle: ${files.map((file) => `src/${file}`).join(" → ")}`;

test("imports that point down, or meet again further down, are no fault", () => {
  const faults = faultsOf({
    "cli/top.ts": 'import { a } from "../engine/a.ts";\nconst b = pack("engine/b");',
    "engine/a.ts": 'import { base } from "../platform/base.ts";',
    "engine/b.pack.ts": 'import { base } from "../platform/base.ts";',
    "platform/base.ts": "",
  });
  assert.deepEqual(faults, []);
});

for (const [way, code] of Object.entries({
  "an import": 'import {\n  a,\n} from "../cli/a.pack.ts";',
  "a type import": 'import type { A } from "../cli/a.pack.ts";',
  "an import in a type": 'type A = typeof import("../cli/a.pack.ts");',
  "an import for its effect": 'import "../cli/a.pack.ts";',
  "a re-export": 'export * from "../cli/a.pack.ts";',
  "a pack": 'const a = pack(\n  "cli/a",\n);',
})) {
  test(`${way} from a higher layer is a fault`, () => {
    assert.deepEqual(faultsOf({ "engine/low.ts": code, "cli/a.pack.ts": "" }), [
      "src/engine/low.ts may not import src/cli/a.pack.ts, which is not in its layer or a lower one",
    ]);
  });
}

test("an example in a comment is no import", () => {
  assert.deepEqual(faultsOf({ "engine/a.ts": '/**\n * pack("cli/a")\n */\n// pack(name)' }), []);
});

test("a pack whose name is computed is a fault", () => {
  assert.match(
    faultsOf({ "engine/a.ts": 'pack("cli/" + name)' }).join(),
    /must give pack\(\) a plain string/,
  );
});

test("a folder that is in no layer is a fault", () => {
  assert.match(faultsOf({ "misc/a.ts": "" }).join(), /^src\/misc\/a\.ts is in no layer/);
});

test("a circle through a type import and a pack is shown in its order", () => {
  const faults = faultsOf({
    "store/outside.ts": 'import { a } from "./a.ts";',
    "store/a.ts": 'const b = pack("store/b");',
    "store/b.pack.ts": 'import { c } from "./c.ts";',
    "store/c.ts": 'import type { A } from "./a.ts";',
  });
  assert.deepEqual(faults, [circle("store/a.ts", "store/b.pack.ts", "store/c.ts", "store/a.ts")]);
});

const COMPILER = {
  "language/expression/compiler.ts": 'import { call } from "./compile-calls.ts";',
  "language/expression/compile-calls.ts": 'import type { Compiler } from "./compiler.ts";',
};

test("the expression compiler may recurse", () => {
  assert.deepEqual(faultsOf(COMPILER), []);
});

test("no other module may join the compiler's circle", () => {
  const faults = faultsOf({
    ...COMPILER,
    "language/expression/compile-calls.ts": 'import "./compiler.ts";\nimport "./third.ts";',
    "language/expression/third.ts": 'import "./compiler.ts";',
  });
  assert.match(faults.join(), /in a circle: .*third\.ts/);
});

test("the script prints a checkout's fault and exits with 1", (t) => {
  const checkout = folder(t, { "src/plan/a.ts": 'import "./b.ts";', "src/plan/b.ts": 'import "./a.ts";' });
  for (const path of [
    "package.json",
    "scripts/check-imports.ts",
    "scripts/build",
    "src/platform/files/list-files.ts",
  ]) {
    cpSync(join(ROOT, path), join(checkout, path), { recursive: true });
  }
  const { status, stderr } = spawnSync(process.execPath, [join(checkout, "scripts/check-imports.ts")], {
    encoding: "utf8",
  });
  assert.equal(stderr, `${circle("plan/a.ts", "plan/b.ts", "plan/a.ts")}\n`);
  assert.equal(status, 1);
});
