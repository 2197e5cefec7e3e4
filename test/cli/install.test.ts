import assert from "node:assert/strict";
import { cpSync, existsSync, realpathSync, rmSync, statSync } from "node:fs";
import { dirname, join } from "node:path";
import { test } from "node:test";
import manifest from "../../package.json" with { type: "json" };
import { send } from "../support/http.ts";
import { DIST, launch, ROOT, start } from "../support/kdeps.ts";
import { folder, installerSettings, needs, outputOf, TOOLS } from "../support/sandbox.ts";
import { isSoak } from "../support/soak.ts";

const NODE_20 = join(TOOLS, "npm/node_modules/node/bin/node");

test("installed with npm on Node 20", async (t) => {
  if (!needs(t, existsSync(NODE_20), "Node 20")) return;
  const npmCommand = outputOf("sh", ["-c", "command -v npm"]).trim();
  const npm = realpathSync(npmCommand);
  const env = {
    ...installerSettings(),
    PATH: `${dirname(NODE_20)}:${dirname(npmCommand)}:/usr/bin:/bin`,
    npm_config_cache: outputOf("npm", ["config", "get", "cache"]).trim(),
    npm_config_prefer_offline: "true",
    npm_config_audit: "false",
    ...(!isSoak && { KDEPS_COMPRESSION_CACHE: join(DIST, "build/compressed") }),
  };
  const home = folder(t);
  const run = async (command, cwd) => {
    const result = await start(t, command, { cwd, env, home }).ended;
    assert.equal(result.code, 0, result.stdout + result.stderr);
    return result.stdout;
  };
  async function install(t, source, { withPrepackage = true } = {}) {
    const prefix = folder(t);
    await run([NODE_20, npm, "install", "--global", "--prefix", prefix, source]);
    const kdeps = join(prefix, "bin/kdeps");

    if (withPrepackage) {
      await t.test("kdeps prepackages an agency, which answers", async (t) => {
        await run([kdeps, "prepackage", join(ROOT, "examples/agency"), "-o", "agent"], prefix);
        const { url } = await launch(t, join(prefix, "agent"), { env: { PATH: "" } });
        assert.match((await send(url, "/api/v1/greet?name=Alice")).text, /Hello, Alice/);
      });
    }

    await t.test("kdeps fetches the pinned Node if npm has not installed it", async () => {
      rmSync(join(prefix, "lib/node_modules/kdeps/node_modules"), { recursive: true, force: true });
      assert.match(await run([kdeps, "test", join(ROOT, "examples/agency")]), /1 passed/);
    });
  }

  // The files as they are now, committed or not, with nothing built or installed.
  const clone = folder(t);
  for (const file of outputOf("git", ["ls-files", "-co", "--exclude-standard"], { cwd: ROOT })
    .trim()
    .split("\n")) {
    if (existsSync(join(ROOT, file))) cpSync(join(ROOT, file), join(clone, file));
  }
  await run(
    [
      "sh",
      "-ec",
      "git init -q; git add -A; git -c user.name=test -c user.email=test@example.com commit -qm test",
    ],
    clone,
  );

  await t.test("from a Git URL", (t) => install(t, `git+file://${clone}`));

  await t.test("from npm pack's tarball", async (t) => {
    // The Git URL has been installed and built from nothing. Only a soak does that a second time.
    if (!isSoak) cpSync(DIST, join(clone, "dist"), { recursive: true });
    await run([NODE_20, npm, "pack", ...(isSoak ? [] : ["--ignore-scripts"])], clone);
    const tarball = join(clone, `kdeps-${manifest.version}.tgz`);

    await t.test("the tarball is small, and holds no sources", () => {
      assert.doesNotMatch(
        outputOf("tar", ["tzf", tarball]),
        /^package\/(?:src|test|scripts|dist\/build)\/|^package\/dist\/kdeps$/m,
      );
      assert.ok(statSync(tarball).size < 12e6);
    });

    // npm installs the same list of files from Git, where prepackaging has shown that none is missing.
    await install(t, tarball, { withPrepackage: isSoak });
  });
});
