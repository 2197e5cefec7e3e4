import assert from "node:assert/strict";
import { X509Certificate } from "node:crypto";
import { existsSync, readFileSync, renameSync, symlinkSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { describe, test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { certificate, send } from "../support/http.ts";
import { KDEPS, listen, serve, start } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { eventually, folder, freePort, hasProgram, isRunning, needs } from "../support/sandbox.ts";
import { count, logged, onTerminal, presented } from "./support.ts";

const serialOf = ({ cert }) => new X509Certificate(cert).serialNumber;
const servedBy = async ({ url }) => (await presented(new URL(url).port)).serialNumber;
const secure = (t, { certFile, keyFile }) => folder(t, workflow(respond(1), { ...api(), certFile, keyFile }));
const WAITS = { exec: { command: "echo $$ > pid; until [ -e go ]; do sleep 0.05; done; echo done" } };
const childIn = (root) =>
  eventually(() => existsSync(join(root, "pid")) && readFileSync(join(root, "pid"), "utf8"), "the command");

describe("certificate files and SIGHUP", { concurrency: 3 }, () => {
  test("a certificate that Kubernetes swaps in is served with no signal", async (t) => {
    const [old, renewed, mount] = [certificate(t), certificate(t), folder(t)];
    symlinkSync(dirname(old.certFile), join(mount, "..data"));
    for (const name of ["cert.pem", "key.pem"]) symlinkSync(`..data/${name}`, join(mount, name));
    const agent = await serve(
      t,
      secure(t, { certFile: join(mount, "cert.pem"), keyFile: join(mount, "key.pem") }),
    );
    assert.equal(await servedBy(agent), serialOf(old));
    symlinkSync(dirname(renewed.certFile), join(mount, "..data_tmp"));
    renameSync(join(mount, "..data_tmp"), join(mount, "..data"));
    await logged(agent, /Reloaded settings\.certFile/);
    assert.equal(await servedBy(agent), serialOf(renewed));
  });

  test("a pair that does not match keeps the old certificate, and is logged once", async (t) => {
    const [old, renewed] = [certificate(t), certificate(t)];
    const agent = await serve(t, secure(t, old));
    writeFileSync(old.certFile, renewed.cert);
    agent.child.kill("SIGHUP");
    await logged(agent, /old certificate stays in use.*does not belong/);
    // Long enough for another look at the files.
    await setTimeout(2300);
    assert.equal(count(agent.stderr, /old certificate stays/), 1);
    assert.equal(await servedBy(agent), serialOf(old));

    await t.test("and so does a chain that is half written", async () => {
      writeFileSync(old.certFile, `${renewed.cert}${String(old.cert).slice(0, 200)}`);
      writeFileSync(old.keyFile, renewed.key);
      await logged(agent, /old certificate stays in use.*certFile and settings\.keyFile/);
      assert.equal(await servedBy(agent), serialOf(old));
    });

    await t.test("until it is whole", async () => {
      writeFileSync(old.certFile, renewed.cert);
      agent.child.kill("SIGHUP");
      await logged(agent, /Reloaded/);
      assert.equal(await servedBy(agent), serialOf(renewed));
    });
  });

  for (const flags of [[], ["--dev"]]) {
    test(`a server under nohup goes on after SIGHUP, with its children ${flags}`, async (t) => {
      const root = folder(
        t,
        workflow(
          [{ actionId: "wait", ...WAITS }, respond("{{ output('wait').stdout }}", { requires: ["wait"] })],
          api(),
        ),
      );
      const agent = await listen(t, [
        "nohup",
        ...KDEPS,
        "run",
        root,
        "--port",
        String(await freePort()),
        ...flags,
      ]);
      const reply = send(agent.url);
      await childIn(root);
      agent.child.kill("SIGHUP");
      await logged(agent, /Received SIGHUP/);
      writeFileSync(join(root, "go"), "");
      assert.match((await reply).json.data, /done/);
      assert.equal((await agent.stop()).code, 0);
    });
  }

  for (const command of [["run"], ["runs", "work", "--project"]]) {
    test(`a worker goes on after SIGHUP: ${command.join(" ")}`, async (t) => {
      const entries = [{ name: "nightly", target: "main", schedule: "0 3 1 1 *" }];
      const worker = start(t, [...KDEPS, ...command, folder(t, workflow(respond(1), {}, { entries }))]);
      await logged(worker, /is ready/);
      worker.child.kill("SIGHUP");
      await logged(worker, /Received SIGHUP/);
      assert.equal((await worker.stop()).code, 0);
    });
  }

  test("a single run whose terminal closes exits with 1, and ends its child", async (t) => {
    if (!needs(t, hasProgram("python3"), "python3")) return;
    const root = folder(t, workflow(WAITS));
    const terminal = await onTerminal(t, [...KDEPS, "run", root], root);
    const child = await childIn(root);
    terminal.close();
    assert.equal(await terminal.ended, 1);
    await eventually(() => !isRunning(child), "the child to end");
  });

  test("a single run under nohup outlives its terminal", async (t) => {
    if (!needs(t, hasProgram("python3"), "python3")) return;
    const root = folder(t, workflow(WAITS));
    const terminal = await onTerminal(t, ["nohup", ...KDEPS, "run", root], root);
    await childIn(root);
    process.kill(terminal.pid, "SIGHUP");
    terminal.close();
    await eventually(() => /SIGHUP/.test(readFileSync(join(root, "nohup.out"), "utf8")), "the signal");
    writeFileSync(join(root, "go"), "");
    assert.equal(await terminal.ended, 0);
  });
});
