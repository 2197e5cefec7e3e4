import assert from "node:assert/strict";
import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";
import { listFiles } from "../../src/platform/files/list-files.ts";
import { send } from "../support/http.ts";
import { KDEPS, start, succeeds } from "../support/kdeps.ts";
import { api, respond, under, workflow, yaml } from "../support/project.ts";
import {
  eventually,
  folder,
  freePort,
  hasNamespaces,
  needs,
  UNSHARE,
  writeFiles,
} from "../support/sandbox.ts";
import { sampleBytes, sha256 } from "../support/sizes.ts";

// Puts a copy of the folder $1 on a disk with $3 KiB to spare, runs the rest there, and copies the outcome to $2.
const ON_SMALL_DISK = `set -e
mount -t tmpfs none "$HOME"; cp -a "$1/." "$HOME"; cd "$HOME"; echo > filler
mount -o remount,size=$(($(df -k --output=used . | tail -1) + $3))k "$HOME"
after=$2; shift 3; status=0; "$@" || status=$?
rm filler; cp -a . "$after"; exit $status`;

async function withRoom(t, kibibytes, before, command) {
  const after = folder(t);
  const script = [...UNSHARE, "-m", "sh", "-c", ON_SMALL_DISK, "sh", before, after, String(kibibytes)];
  return {
    ...(await start(t, [...script, ...command], { env: { KDEPS_CACHE_DIR: folder(t) } }).ended),
    after,
  };
}

const contentOf = (root) =>
  Object.fromEntries(listFiles(root).map((path) => [path, sha256(readFileSync(join(root, path)))]));
const redirected = (redirection, ...args) => [
  "sh",
  "-c",
  `exec "$@" ${redirection}`,
  "sh",
  ...KDEPS,
  ...args,
];

const PROJECT = under("p", { ...workflow(respond("x"), api()), "data.bin": sampleBytes(20_000) });
const tool = (version) =>
  under("source", {
    "component.yaml": yaml({
      kind: "Component",
      name: "tool",
      version,
      resources: [{ actionId: "r", ...respond(version) }],
    }),
  });
const KEYGEN = "federation keygen --org acme";
const INSTALL = "registry install ./source";

/** Each command, with the file that it replaces or the command that made one, and the KiB that are too few. */
const COMMANDS = [
  ["new old --force", { old: "old/workflow.yaml" }, [0, 40]],
  ["scaffold exec --dir p --force", { first: "scaffold exec --dir p" }, [0]],
  ["schema workflow --output out", { old: "out/workflow.json" }, [4]],
  ["package p --output out", { old: "out/sample-1.0.0.kdeps" }, [4]],
  ["prepackage p --output agent", { old: "agent" }, [0, 1000]],
  ["build p --builder direct --output image.tar", { old: "image.tar" }, [0, 1000]],
  ["export k8s p --output k8s.yaml", { old: "k8s.yaml" }, [0]],
  ["inspect sample-1.0.0.kdeps --extract out", { first: "package p" }, [8]],
  ["federation mesh publish p --output card.json", { old: "card.json" }, [0]],
  [`${KEYGEN} --overwrite`, { first: KEYGEN }, [0, 4]],
  ["federation key-rotate --org acme", { first: KEYGEN }, [0, 4]],
  [INSTALL, {}, [4, 8]],
  [`${INSTALL} --force`, { first: INSTALL }, [4, 8]],
  ["registry update tool", { first: INSTALL }, [4]],
];

for (const [command, { old, first }, rooms] of COMMANDS) {
  test(`on a full disk, "${command}" fails clearly and changes nothing`, async (t) => {
    if (!needs(t, hasNamespaces(), "namespaces")) return;
    const before = folder(t, { ...PROJECT, ...tool("1.0.0"), ...(old && { [old]: "the old content" }) });
    if (first) await succeeds(t, first.split(" "), { home: before });
    writeFiles(before, tool("2.0.0"));
    for (const room of rooms) {
      const { code, stderr, after } = await withRoom(t, room, before, [...KDEPS, ...command.split(" ")]);
      assert.match(stderr, /^error: Cannot .*: no space left on the disk\n/m, `with ${room} KiB`);
      assert.deepEqual([code, contentOf(after)], [1, contentOf(before)], `with ${room} KiB`);
    }
  });
}

test("a result that a full disk cuts short ends in exit 1", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const { code, stderr } = await withRoom(t, 4, folder(t), redirected("> schema.json", "schema"));
  assert.deepEqual(
    [code, stderr],
    [1, "error: Cannot write to standard output: no space left on the disk\n"],
  );
});

test("events that a full disk cuts short end in exit 1, and the run is finished", async (t) => {
  if (!needs(t, hasNamespaces(), "namespaces")) return;
  const steps = Array.from({ length: 30 }, (_, index) => ({ actionId: `r${index}`, expr: ["1"] }));
  const before = folder(
    t,
    workflow([...steps, respond("done", { requires: steps.map(({ actionId }) => actionId) })]),
  );
  const { code, stdout } = await withRoom(
    t,
    4,
    before,
    redirected("2> events.jsonl", "run", ".", "--events"),
  );
  assert.deepEqual([code, stdout], [1, "done\n"]);
});

test("output to /dev/full ends in exit 1, and a stream that is not used does not", async (t) => {
  if (!needs(t, existsSync("/dev/full"), "/dev/full")) return;
  const cwd = folder(t, workflow(respond("done")));
  const outcomes = [
    [redirected("> /dev/full", "--version"), 1],
    [redirected("> /dev/full", "run"), 1],
    [redirected("2> /dev/full", "run", "--events"), 1],
    [redirected("2> /dev/full", "run"), 0],
  ];
  for (const [command, expected] of outcomes)
    assert.equal((await start(t, command, { cwd }).ended).code, expected, command.join(" "));
});

test("a reader that has left ends the command in exit 1, without a message", async (t) => {
  const running = start(t, [...KDEPS, "schema"]);
  running.child.stdout.destroy();
  const { code, stderr } = await running.ended;
  assert.deepEqual([code, stderr], [1, ""]);
});

test("a server whose log cannot be written goes on serving, and exits with 1", async (t) => {
  if (!needs(t, existsSync("/dev/full"), "/dev/full")) return;
  const port = String(await freePort());
  const server = start(t, redirected("2> /dev/full", "run", "p", "--port", port), {
    cwd: folder(t, PROJECT),
  });
  const ask = () => send(`http://127.0.0.1:${port}`).catch(() => {});
  await eventually(ask, "the server to start");
  assert.equal((await ask()).json.data, "x");
  assert.equal((await server.stop()).code, 1);
});
