import assert from "node:assert/strict";
import { once } from "node:events";
import { test } from "node:test";
import { routed } from "../stores/support.ts";
import { send } from "../support/http.ts";
import { KDEPS, listen, serve, start } from "../support/kdeps.ts";
import { workflow } from "../support/project.ts";
import { eventually, folder, freePort } from "../support/sandbox.ts";

const LINES = 240;
const noisy = (settings) =>
  routed(
    {
      noise: {
        js: {
          script: `for (let n = 0; n < ${LINES}; n++) console.log("noise", ".".repeat(50_000)); return 1`,
        },
      },
    },
    settings,
  );

test("a log reader that stalls", async (t) => {
  const server = await serve(t, folder(t, noisy()));
  const stall = async () => {
    server.child.stderr.pause();
    assert.equal((await send(server.url, "/noise")).status, 200);
  };

  await t.test("is told how many lines it lost, once it reads again", async () => {
    await stall();
    server.child.stderr.resume();
    const [, dropped] = await eventually(() => /its reader fell behind dropped=(\d+)/.exec(server.stderr));
    const read = server.stderr.match(/^(?:noise \.|request id=)/gm).length;
    assert.ok(Number(dropped) > 50);
    await eventually(
      () => server.stderr.match(/^(?:noise \.|request id=)/gm).length + Number(dropped) === LINES + 1,
      `all lines; ${read} were read`,
    );
  });

  await t.test("does not keep the process from ending on SIGTERM", async () => {
    await stall();
    server.child.kill("SIGTERM");
    assert.deepEqual(await once(server.child, "exit"), [0, null]);
    server.child.stderr.resume();
  });
});

for (const [kind, script] of [
  ["socket", 'exec "$@"'],
  ["pipe", 'mkfifo log; cat log >&2 & exec "$@" 2>log'],
]) {
  test(`a web app that shares a stalled log on a ${kind} does not freeze the agent`, async (t) => {
    const route = {
      path: "/app",
      serverType: "app",
      appPort: await freePort(),
      command: "echo app-speaks; sleep 60",
    };
    const project = folder(t, noisy({ webServer: { routes: [route] } }));
    const port = String(await freePort());
    const server = await listen(t, ["sh", "-c", script, "sh", ...KDEPS, "run", project, "--port", port]);
    await eventually(() => /^app-speaks/m.test(server.stderr));
    server.child.stderr.pause();
    assert.equal((await send(`http://127.0.0.1:${port}`, "/noise")).status, 200);
    server.child.stderr.resume();
    await server.stop();
  });
}

test("a result larger than the log's limit waits for its reader, and arrives whole", async (t) => {
  const project = folder(t, workflow({ js: { script: "return 'x'.repeat(10_000_000)" } }));
  const running = start(t, [...KDEPS, "run", project]);
  running.child.stdout.pause();
  await eventually(() => running.child.stdout.readableLength > 0);
  running.child.stdout.resume();
  const { code, stdout } = await running.ended;
  assert.equal(code, 0);
  assert.ok(stdout.includes("x".repeat(10_000_000)));
});
