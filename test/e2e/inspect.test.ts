import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { failure, launch, prepackage, start, succeeds } from "../support/kdeps.ts";
import { workflow } from "../support/project.ts";
import { folder, freePort } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const PROJECT = workflow(
  {
    before: [{ exec: { command: "echo {{ env('GREETING') }}" } }, { python: { script: "1" } }],
    chat: { model: "llama3.2:1b", prompt: "x" },
  },
  { apiServer: { routes: [{ path: "/ask", methods: ["POST"] }] } },
);

test("a prepackaged agent", async (t) => {
  const cwd = folder(t, PROJECT);
  const made = (await succeeds(t, ["prepackage", ".", "-o", "agent"], { cwd })).stdout;
  const inspected = (await succeeds(t, ["inspect", "agent", "--extract", "out"], { cwd })).stdout;
  const help = (await start(t, [join(cwd, "agent"), "--help"]).ended).stdout;

  await t.test("has its needs told by prepackage, inspect and its own --help", () => {
    for (const text of [made, inspected, help])
      assert.match(text, /a shell[\s\S]*Python[\s\S]*Ollama, with the model llama3\.2:1b/);
  });

  await t.test("has its routes and variables told by inspect and its own --help", () => {
    for (const text of [inspected, help]) assert.match(text, /POST +\/ask[\s\S]*GREETING/);
  });

  await t.test("gives its files to inspect --extract", () => {
    assert.equal(readFileSync(join(cwd, "out/workflow.yaml"), "utf8"), PROJECT["workflow.yaml"]);
  });

  await t.test("is not extracted into a folder that holds files", async (t) => {
    assert.match(await failure(t, ["inspect", "agent", "--extract", "out"], { cwd }), /not empty/);
  });

  await t.test("gives its own name and version", async (t) => {
    assert.match((await start(t, [join(cwd, "agent"), "--version"]).ended).stdout, /^sample 1\.0\.0/);
  });
});

test("inspect reads an executable that Go kdeps made", async (t) => {
  const archive = tarOf(PROJECT);
  const size = Buffer.alloc(8);
  size.writeBigUInt64BE(BigInt(archive.length));
  const file = join(folder(t), "old");
  writeFileSync(
    file,
    Buffer.concat([Buffer.alloc(100, 1), archive, size, Buffer.from("KDEPS_PACK\0\0\0\0\0\0")]),
  );
  const { name, kind, files } = JSON.parse((await succeeds(t, ["inspect", file, "--json"])).stdout);
  assert.deepEqual([name, kind, files.map(({ path }) => path)], ["sample", "workflow", ["workflow.yaml"]]);
});

test("--health-check tells whether an instance is up", async (t) => {
  const agent = await prepackage(t, PROJECT);
  const check = async (port) =>
    (await start(t, [agent, "--health-check", "--port", String(port)]).ended).code;
  assert.equal(await check(new URL((await launch(t, agent)).url).port), 0);
  assert.equal(await check(await freePort()), 1);
});
