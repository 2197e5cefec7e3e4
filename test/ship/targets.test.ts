import assert from "node:assert/strict";
import { copyFileSync, existsSync, mkdirSync, readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { blobByNode } from "../../scripts/build/executable.ts";
import { shelved } from "../../src/platform/bundle/asset-shelf.ts";
import { assetsIn } from "../../src/ship/executable/assets.ts";
import { seaBlob } from "../../src/ship/executable/sea-blob.ts";
import { certificate, send, standIn } from "../support/http.ts";
import { DIST, EXECUTABLE, failure, launch, ROOT, start, succeeds } from "../support/kdeps.ts";
import { respond, workflow } from "../support/project.ts";
import {
  folder,
  hasProgram,
  needs,
  outputOf,
  runtimeSettings,
  TOOLS,
  writeFiles,
} from "../support/sandbox.ts";
import { SQLITE_PROJECT } from "./sqlite-project.ts";

const PYTHON = join(TOOLS, "python/bin/python");

test("a lone executable builds all five targets", async (t) => {
  if (
    !needs(
      t,
      existsSync(PYTHON) && ["qemu-aarch64-static", "osslsigncode"].every(hasProgram),
      "LIEF, qemu-user-static and osslsigncode",
    )
  )
    return;
  const cwd = folder(t);
  copyFileSync(EXECUTABLE, join(cwd, "kdeps"));
  await succeeds(t, ["package", folder(t, SQLITE_PROJECT)], { cwd });
  const env = { ...runtimeSettings(t), PATH: "" };
  const build = async (args, more) => {
    const result = await start(t, [join(cwd, "kdeps"), ...args], { cwd, env: { ...env, ...more } }).ended;
    assert.equal(result.code, 0, result.stderr);
    return result.stdout;
  };
  const { outputs } = JSON.parse(await build(["prepackage", "sample-1.0.0.kdeps", "-o", "dist/", "--json"]));
  const fileOf = (target) => join(cwd, outputs.find((output) => output.target === target).path);
  const checked = (file) =>
    JSON.parse(outputOf(PYTHON, [join(ROOT, "test/support/check-binaries.py"), file]));
  const inspected = async (file) => JSON.parse((await succeeds(t, ["inspect", file, "--json"])).stdout);

  await t.test("with checksums", () => {
    assert.equal(
      outputOf("sha256sum", ["--check", "SHA256SUMS"], { cwd: join(cwd, "dist") }).match(/: OK/g).length,
      5,
    );
  });

  await t.test("each with its own SQLite addon alone", () => {
    for (const { target } of outputs) {
      const addons = outputOf("grep", ["-aoE", "files/sqlite-[a-z0-9]+-[a-z0-9]+\\.node", fileOf(target)], {
        env: { ...process.env, LC_ALL: "C" },
      });
      assert.equal(
        addons,
        `files/sqlite-${target.replace("amd64", "x64").replace("windows", "win32")}.node\n`,
      );
    }
  });

  await t.test("each known to inspect by its target", async () => {
    for (const { target } of outputs) assert.equal((await inspected(fileOf(target))).target, target);
  });

  await t.test("again with no network, to the same bytes, under deno compile's names", async () => {
    const registry = await standIn(t, () => ({}));
    await build(
      ["compile", "-A", "--target", "aarch64-apple-darwin", "--output", "again", fileOf("windows-amd64")],
      { npm_config_registry: registry.url },
    );
    outputOf("cmp", [join(cwd, "again"), fileOf("darwin-arm64")]);
    assert.equal(registry.requests.length, 0);
  });

  await t.test("linux-arm64 answers and writes SQLite under QEMU", async (t) => {
    const server = await launch(t, [
      "qemu-aarch64-static",
      "-L",
      "/usr/aarch64-linux-gnu",
      fileOf("linux-arm64"),
    ]);
    assert.match((await send(server.url)).text, /"n":42/, server.stderr);
    assert.ok(existsSync(join(server.home, ".kdeps/apps/sample/db.sqlite")));
  });

  await t.test("both macOS files have a valid ad-hoc signature", () => {
    const header = ["0xfade0cc0", 1, "0xfade0c02", "0x20400", "0x20002"];
    for (const target of ["darwin-amd64", "darwin-arm64"]) {
      assert.deepEqual(checked(fileOf(target)), {
        header,
        hashesMatch: true,
        coversAllBefore: true,
        endsFile: true,
        layout: "",
        fixups: true,
        hasProgram: true,
      });
    }
  });

  await t.test("the Windows file has no stale certificate", () => {
    assert.deepEqual(checked(fileOf("windows-amd64")), { signatures: 0, certificateBytes: 0 });
  });

  await t.test("the Windows file's agent is found once it is signed", async (t) => {
    const { certFile, keyFile } = certificate(t);
    const signed = join(cwd, "signed.exe");
    outputOf("osslsigncode", [
      "sign",
      "-certs",
      certFile,
      "-key",
      keyFile,
      "-in",
      fileOf("windows-amd64"),
      "-out",
      signed,
    ]);
    assert.equal(checked(signed).signatures, 1);
    assert.equal((await inspected(signed)).name, "sample");
  });
});

test("a runtime from a registry", async (t) => {
  const tls = certificate(t);
  const registry = await standIn(t, (_, response) => response.end("not Node"), tls);
  const home = folder(t, {
    ".npmrc": `registry=${registry.url}/npm\ncafile=${tls.certFile}\n//127.0.0.1:${registry.port}/npm/:_authToken=\${TOKEN}\n`,
  });
  const args = ["prepackage", folder(t, SQLITE_PROJECT), "--target", "windows-amd64", "-o", "out/a.exe"];

  await t.test("is refused without its pinned hash", async (t) => {
    assert.match(await failure(t, args, { home, env: { TOKEN: "abc" } }), /pinned hash/);
  });

  await t.test("is asked for where npm's settings say, with their token", () => {
    assert.match(registry.requests[0].url, /^\/npm\/better-sqlite3\/-\/better-sqlite3-[\d.]+\.tgz$/);
    assert.equal(registry.requests[0].headers.authorization, "Bearer abc");
  });

  await t.test("leaves no output and no download once it is refused", () => {
    assert.deepEqual(
      [existsSync(join(home, "out")), readdirSync(join(home, ".kdeps/runtimes/packages"))],
      [false, []],
    );
  });
});

test("our own writer of the program's blob gives what Node's does", (t) => {
  const assets = assetsIn(DIST, (content) => content.subarray(0, 100));
  const [ours, nodes] = [seaBlob(assets), blobByNode(join(folder(t), "work"), assets)];
  assert.equal(ours.length, nodes.length);
  // Node writes assets in the order of its hash table.
  const pieces = (blob) => {
    const starts = [...shelved(assets).keys()]
      .map((name) =>
        blob.lastIndexOf(
          Buffer.concat([Buffer.from(new BigUint64Array([BigInt(name.length)]).buffer), Buffer.from(name)]),
        ),
      )
      .sort((a, b) => a - b);
    return [
      blob.subarray(0, starts[0]),
      ...starts.slice(0, -1).map((at, index) => blob.subarray(at, starts[index + 1])),
    ];
  };
  const [header, ...bodies] = pieces(nodes);
  assert.ok(ours.subarray(0, header.length).equals(header));
  assert.ok(bodies.every((body) => ours.includes(body)));
  assert.ok(ours.subarray(-32).equals(nodes.subarray(-32)));
});

test("the same project gives the same bytes from another folder", async (t) => {
  const files = { ...workflow(respond("x")), "data/a.txt": "a" };
  const outputs = [];
  for (const place of ["one", "deeper/two é"]) {
    const cwd = join(folder(t), place);
    mkdirSync(cwd, { recursive: true });
    writeFiles(cwd, files);
    await succeeds(t, ["prepackage", outputs.length ? cwd : ".", "-o", "agent"], { cwd });
    outputs.push(readFileSync(join(cwd, "agent")));
  }
  assert.ok(outputs[0].equals(outputs[1]));
});
