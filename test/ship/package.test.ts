import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import {
  chmodSync,
  cpSync,
  existsSync,
  readdirSync,
  readFileSync,
  statSync,
  symlinkSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { EXECUTABLE, kdeps, prepackage, start } from "../support/kdeps.ts";
import { respond, under, workflow, yaml } from "../support/project.ts";
import { folder, writeFiles } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const namesIn = (archive) =>
  execFileSync("tar", ["tzf", archive, "--quoting-style=literal"], { encoding: "utf8" }).trim().split("\n");

function trailerOf(archive) {
  const size = Buffer.alloc(8);
  size.writeBigUInt64BE(BigInt(archive.length));
  return Buffer.concat([archive, size, Buffer.from("KDEPS_PACK\0\0\0\0\0\0")]);
}

test("a project with hidden, ignored and rendered files", async (t) => {
  const long = `data/${"é".repeat(80)}.txt`;
  const cwd = folder(t, {
    ...workflow(respond("file('page.html')")),
    ...{
      ".env": "A=1",
      ".kdepsignore": "*.log\r\n!keep.log\r\n/top/\r\n",
      "a.log": "",
      "keep.log": "",
      "top/a": "",
      "data/top/a": "",
    },
    ...{ [long]: "", "old-1.kdeps": "", "page.html.j2": "{{ env.PAGE_SECRET }}" },
  });
  symlinkSync("/etc", join(cwd, "link"));

  await t.test("renders its templates when it runs", async (t) => {
    assert.equal(
      (await kdeps(t, ["run", "."], { cwd, env: { PAGE_SECRET: "rendered" } })).stdout,
      "rendered\n",
    );
  });

  const { stderr } = await kdeps(t, ["package", ".", "--output", "out"], { cwd });

  await t.test("is told that a link is left out of its archive", () => {
    assert.match(stderr, /Left out link: it is a symbolic link/);
  });

  await t.test("is packed without what is hidden, ignored or an output", () => {
    assert.deepEqual(namesIn(join(cwd, "out/sample-1.0.0.kdeps")), [
      "data/",
      "data/top/",
      "data/top/a",
      long,
      "keep.log",
      "page.html.j2",
      "workflow.yaml",
    ]);
  });
});

test("the same project gives the same bytes, from any folder and at any time", async (t) => {
  const [first, second] = [folder(t, { ...workflow(respond(1)), "b/c": "c" }), folder(t)];
  cpSync(first, second, { recursive: true });
  utimesSync(join(second, "b/c"), 1, 1);
  const [a, b] = await Promise.all(
    [first, second].map(async (root) => readFileSync(await prepackage(t, root))),
  );
  assert.ok(a.equals(b));
});

test("package", async (t) => {
  const cwd = folder(t, {
    "c/component.yaml": "name: c\nversion: 1.10\n",
    ...under(
      "app",
      workflow(
        respond("output('base').data", { requires: ["base"] }),
        {},
        { workflows: ["@base"], version: undefined },
      ),
    ),
    "base/workflow.yaml": yaml({ name: "base", resources: [respond("imported", { actionId: "base" })] }),
  });

  await t.test("names a component's archive by its version as written", async (t) => {
    assert.equal((await kdeps(t, ["package", "c"], { cwd })).stdout, "Created: c-1.10.komponent\n");
  });

  await t.test("names a workflow's archive without a version that it lacks", async (t) => {
    assert.equal((await kdeps(t, ["package", "app"], { cwd })).stdout, "Created: sample.kdeps\n");
  });

  await t.test("takes along an import from outside", async (t) => {
    assert.equal((await kdeps(t, ["run", join(cwd, "sample.kdeps")])).stdout, "imported\n");
  });
});

test("an executable", async (t) => {
  const archive = tarOf(workflow(respond("{{ get('who') }}")));
  const cwd = folder(t, { "a.kdeps": archive });
  const made = await prepackage(t, join(cwd, "a.kdeps"));
  const bytes = readFileSync(made);

  await t.test("ends in the archive and Go kdeps's trailer", () => {
    assert.ok(bytes.subarray(-archive.length - 24).equals(trailerOf(archive)));
  });

  await t.test("can be run by anyone", async (t) => {
    assert.equal(statSync(made).mode & 0o777, 0o755);
    assert.equal((await start(t, [made, "--input", "who=me"]).ended).stdout, "me\n");
  });

  await t.test("gives the same bytes when it is prepackaged again", async (t) => {
    assert.ok(readFileSync(await prepackage(t, made)).equals(bytes));
  });

  await t.test("is made from one of Go kdeps's, to the same bytes", async (t) => {
    writeFileSync(join(cwd, "from-go"), Buffer.concat([Buffer.from("another runtime"), trailerOf(archive)]));
    assert.ok(readFileSync(await prepackage(t, join(cwd, "from-go"))).equals(bytes));
  });

  await t.test("can be made by appending an archive and the trailer to kdeps", async (t) => {
    writeFileSync(join(cwd, "appended"), Buffer.concat([readFileSync(EXECUTABLE), trailerOf(archive)]), {
      mode: 0o755,
    });
    assert.equal((await start(t, [join(cwd, "appended"), "--input", "who=you"]).ended).stdout, "you\n");
  });
});

test("an archive made by plain tar runs, with a wrapping folder or packed agents too", async (t) => {
  const cwd = folder(t, {
    "all/agency.yaml": "name: all\n",
    ...under("one", {
      ...workflow(respond("{{ exec.stdout('main') }}", { exec: { command: "./tool" } })),
      tool: "#!/bin/sh\necho ran",
    }),
  });
  chmodSync(join(cwd, "one/tool"), 0o755);
  writeFiles(cwd, { "all/agents/.keep": "" });
  execFileSync("sh", ["-c", "tar czf all/agents/one.kdeps -C one . && tar czf all.kagency all"], { cwd });
  for (const path of ["all/agents/one.kdeps", "all.kagency", "all"])
    assert.equal((await kdeps(t, ["run", path], { cwd })).stdout, "ran\n");
});

test("a project that uses Jinja reads the environment of the machine that runs it", async (t) => {
  const made = await prepackage(t, folder(t, workflow(respond("{{ env.PLACE }}"))), {
    env: { PLACE: "the-build-machine" },
  });
  assert.ok(!readFileSync(made).includes("the-build-machine"));
  assert.equal((await start(t, [made], { env: { PLACE: "server" } }).ended).stdout, "server\n");
});

test("after an upgrade", async (t) => {
  const version = (number, extra) =>
    prepackage(
      t,
      folder(t, {
        ...workflow({ exec: { command: "echo run >> notes.txt" } }),
        "notes.txt": `v${number}\n`,
        "plain.txt": `v${number}`,
        ...extra,
      }),
    );
  const home = folder(t);
  const read = (name) => readFileSync(join(home, ".kdeps/apps/sample", name), "utf8");
  await start(t, [await version(1, { "dropped.txt": "" })], { home }).ended;
  const upgraded = await version(2);
  const { stderr } = await start(t, [upgraded], { home }).ended;

  await t.test("the home has the new files, and keeps what the agent changed", () => {
    assert.deepEqual(["notes.txt", "notes.txt.new", "plain.txt"].map(read), ["v1\nrun\nrun\n", "v2\n", "v2"]);
  });

  await t.test("a file that was kept is named", () => {
    assert.match(stderr, /Kept .*notes.txt/);
  });

  await t.test("a file that the new version lacks is gone", () => {
    assert.ok(!existsSync(join(home, ".kdeps/apps/sample/dropped.txt")));
  });

  await t.test("the home is private", () => {
    assert.equal(statSync(join(home, ".kdeps/apps/sample")).mode & 0o777, 0o700);
  });

  await t.test("--ephemeral leaves nothing behind", async (t) => {
    const TMPDIR = folder(t);
    const ephemeral = await start(t, [upgraded, "--ephemeral"], { env: { TMPDIR } }).ended;
    assert.deepEqual([ephemeral.code, readdirSync(ephemeral.home), readdirSync(TMPDIR)], [0, [], []]);
  });
});
