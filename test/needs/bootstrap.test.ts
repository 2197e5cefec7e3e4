import assert from "node:assert/strict";
import { existsSync, readFileSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import { ROOT, start } from "../support/kdeps.ts";
import { folder, outputOf, writeFiles } from "../support/sandbox.ts";

/** Our bootstrap script in a project whose one dependency asks for a Node that does not exist. */
function projectWithNewerEngine(t) {
  const ours = (file) => readFileSync(join(ROOT, file));
  const top = folder(t, {
    "project/package.json": JSON.stringify({ devDependencies: { newer: "file:newer.tgz" } }),
    "project/scripts/bootstrap.mjs": ours("scripts/bootstrap.mjs"),
    "project/bin/pinned-node.mjs": ours("bin/pinned-node.mjs"),
    "project/test/.keep": "",
    "project/scripts/build.ts": "console.log('built')",
    "package/package.json": JSON.stringify({ name: "newer", version: "1.0.0", engines: { node: ">=999" } }),
  });
  // The pinned Node is found in a folder further up.
  symlinkSync(join(ROOT, "node_modules"), join(top, "node_modules"));
  outputOf("tar", ["czf", "project/newer.tgz", "package"], { cwd: top });
  const cwd = join(top, "project");
  const env = { npm_config_offline: "true", npm_config_audit: "false", npm_config_update_notifier: "false" };
  const run = (...command) => start(t, command, { cwd, env }).ended;
  return { cwd, run, bootstrap: () => run(process.execPath, "scripts/bootstrap.mjs", "build") };
}

test("installing what a build needs", async (t) => {
  const { cwd, run, bootstrap } = projectWithNewerEngine(t);
  assert.match((await run("npm", "install", "--package-lock-only")).stderr, /EBADENGINE/);

  await t.test("shows npm's errors", async () => {
    const manifest = join(cwd, "package.json");
    const sound = readFileSync(manifest);
    writeFiles(dirname(manifest), { "package.json": "{ not JSON" });
    const { code, stderr } = await bootstrap();
    writeFiles(dirname(manifest), { "package.json": sound });
    assert.equal(code, 1);
    assert.match(stderr, /npm error .*EJSONPARSE/);
  });

  await t.test("warns of no engine", async () => {
    const { code, stdout, stderr } = await bootstrap();
    assert.deepEqual([code, stderr], [0, ""]);
    assert.match(stdout, /built/);
    assert.ok(existsSync(join(cwd, "node_modules/newer")));
  });
});
