// Each limit is tried on the executable, which a cap on its memory and processor time would end if it ran away.
import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { Header } from "tar/header";
import { AgentSupervisor } from "../../src/agent/supervisor.ts";
import { listen } from "../../src/doors/http/listen.ts";
import { call, component } from "../support/components.ts";
import { send } from "../support/http.ts";
import { EXECUTABLE, launch, start } from "../support/kdeps.ts";
import { agentOf, api, respond, under, workflow, yaml } from "../support/project.ts";
import { folder } from "../support/sandbox.ts";
import { tarOf } from "../support/tar.ts";

const CAPPED = ["prlimit", `--data=${1024 ** 3}`, "--cpu=60", EXECUTABLE];
const ZEROS = gzipSync(Buffer.alloc(64 << 20));
const bomb = (copies) => Buffer.concat(Array(copies).fill(ZEROS));

function hugeEntry(size) {
  const header = Buffer.alloc(512);
  new Header({ path: "big", type: "File", mode: 0o644, size }).encode(header);
  return Buffer.concat([gzipSync(header), bomb(32)]);
}

const levels = Array.from(
  { length: 12 },
  (_, n) => `x-${n}: &a${n} [${Array(9).fill(n ? `*a${n - 1}` : "x")}]`,
);
const many = (count, each) => Array.from({ length: count }, (_, index) => each(index));

const CASES = {
  "an alias bomb": [() => ({ "workflow.yaml": `${levels.join("\n")}\nname: a` }), /alias.*10,000/is],
  "deep YAML": [() => ({ "workflow.yaml": `name: ${"[".repeat(100_000)}` }), /256/],
  "a large manifest": [() => ({ "workflow.yaml": `#${"x".repeat(9 << 20)}` }), /8 MiB/],
  "too many resources": [
    () => ({
      "workflow.yaml": `name: a\ntargetActionId: r0\nresources:\n${many(50_001, (n) => `- {actionId: r${n}, expr: '1'}\n`).join("")}`,
    }),
    /50,000/,
  ],
  "a huge range": [() => workflow(respond("{{ len(1..9000000000) }}")), /range.*limit|limit.*range/is],
  "nested ranges": [() => workflow(respond("{{ map(1..900000, 1..900000) }}")), /limit/],
  "huge text": [() => workflow(respond("{{ repeat('x', 9000000000) }}")), /limit/],
  "an endless output": [() => workflow({ exec: { command: "yes" } }), /KDEPS_EXEC_MAX_OUTPUT_BYTES/],
  "endless agent calls": [
    () => ({
      "agency.yaml": yaml({ kind: "Agency", name: "a" }),
      ...under("agents/a", workflow({ agent: { name: "sample" } })),
    }),
    /at most 32 deep/,
  ],
  "endless component calls": [
    () => ({ ...workflow(call("c", {})), ...component("c", { resources: [call("c", {}, "again")] }) }),
    /at most 32 deep/,
  ],
  "an archive that unpacks to too much": [
    () => ({ "a.kdeps": hugeEntry(2 ** 31) }),
    /--max-unpacked/,
    ["a.kdeps", "--max-unpacked", "1GiB"],
  ],
  "an archive of endless padding": [
    () => ({ "a.kdeps": Buffer.concat([tarOf(workflow(respond("x"))), bomb(300)]) }),
    /damaged|limit/,
    ["a.kdeps"],
  ],
  "an archive of too many files": [
    () => ({ "a.kdeps": tarOf(Object.fromEntries(many(100_001, (n) => [`f${n}`, ""]))) }),
    /100,000/,
    ["a.kdeps"],
  ],
};

for (const [name, [files, message, args = ["."]]] of Object.entries(CASES)) {
  test(`${name} is refused by name`, async (t) => {
    const { code, stderr } = await start(t, [...CAPPED, "run", ...args], { cwd: folder(t, files()) }).ended;
    assert.deepEqual(
      [code, message.test(stderr), /fault in kdeps/.test(stderr)],
      [1, true, false],
      stderr.slice(0, 500),
    );
  });
}

test("a server with capped memory", async (t) => {
  const rules = [{ field: "q", pattern: "^(a+)+$" }];
  const { url } = await launch(t, [
    ...CAPPED,
    "run",
    folder(t, workflow(respond("ok", { validations: { rules } }), api())),
  ]);
  const post = (body, more) =>
    send(url, "/", { body, headers: { "content-type": "application/json", ...more } });

  await t.test("refuses a gzip bomb", async () => {
    assert.equal((await post(bomb(100), { "content-encoding": "gzip" })).status, 413);
  });

  await t.test("refuses deep JSON", async () => {
    assert.match((await post(`${"[".repeat(1e6)}${"]".repeat(1e6)}`)).json.error.message, /256/);
  });

  await t.test("ends a backtracking pattern", async () => {
    assert.equal((await post(JSON.stringify({ q: `${"a".repeat(100_000)}!` }))).status, 400);
  });

  await t.test("goes on afterwards", async () => {
    assert.equal((await post('{"q":"aa"}')).json.data, "ok");
  });
});

test("a client that stalls in its head or its body is sent away", async (t) => {
  const supervisor = new AgentSupervisor(agentOf(t, workflow(respond("x"), api())).agent);
  const [{ port }] = await listen({ supervisor }, { port: 0, timeouts: { readMs: 150 } });
  t.after(() => supervisor.stop(0));
  for (const part of [
    "POST / HTTP/1.1\r\nHost",
    "POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9\r\n\r\n{",
  ]) {
    const socket = connect(port, "127.0.0.1");
    socket.write(part);
    assert.match(String(await once(socket, "data")), /^HTTP\/1\.1 408/);
    socket.destroy();
  }
});
