import assert from "node:assert/strict";
import { once } from "node:events";
import { connect } from "node:net";
import { test } from "node:test";
import { setTimeout } from "node:timers/promises";
import { AgentSupervisor } from "../../src/agent/supervisor.ts";
import { listen } from "../../src/doors/http/listen.ts";
import { resolveLetsEncrypt } from "../../src/plan/lets-encrypt.ts";
import { servesHttps } from "../../src/plan/ports.ts";
import { agentOf, api, loadFiles, respond, workflow } from "../support/project.ts";
import { freePort } from "../support/sandbox.ts";

const load = (t, letsEncrypt, more) => loadFiles(t, workflow(respond(1), { ...api(), letsEncrypt, ...more }));

test("a wrong letsEncrypt value is found as the project loads", (t) => {
  for (const [block, expected] of [
    [{ email: "a@b.test" }, /names no host/],
    [{ domain: "*.a.test" }, /wildcard needs a DNS challenge/],
    ...["https://a.test", "a.test/x", "a.test:443", "10.0.0.1", "../a", "a b.test"].map((name) => [
      { domains: ["a.test", name] },
      /Give a host name/,
    ]),
    [{ domain: "a.test", email: "nobody" }, /one mail address/],
    [{ domain: "a.test", directoryUrl: "http://ca.test/dir" }, /https:\/\/ URL/],
    [{ domain: "a.test", httpChallengeAddr: "80" }, /must be an address/],
    [{ domain: "a.test", httpChallengeAddr: ":70000" }, /must be an address/],
  ]) {
    const { errors, text } = load(t, block);
    assert.equal(errors.length, 1, JSON.stringify(block));
    assert.match(text, expected);
    assert.match(text, /workflow\.yaml:\d+:\d+/);
  }
});

test("names are trimmed, in lower case and ASCII, and without repeats", () => {
  const { names } = resolveLetsEncrypt({ domain: " A.test ", domains: ["a.test.", "", "bücher.test"] });
  assert.deepEqual(names, ["a.test", "xn--bcher-kva.test"]);
});

test("the defaults are Let's Encrypt's own directory, and port 80", () => {
  const { directoryUrl, challengeAddress } = resolveLetsEncrypt({ domain: "a.test" });
  assert.equal(directoryUrl, "https://acme-v02.api.letsencrypt.org/directory");
  assert.deepEqual(challengeAddress, { host: undefined, port: 80, text: ":80" });
  assert.match(resolveLetsEncrypt({ domain: "a.test", staging: true }).directoryUrl, /acme-staging-v02/);
});

test("certFile wins over letsEncrypt, unless it is a template, which may give nothing", (t) => {
  const settingsWith = (certFile) =>
    load(t, { domain: "a.test" }, { certFile, keyFile: certFile }).plan.agents[0].settings;
  assert.equal(settingsWith("a.pem").letsEncrypt, undefined);
  assert.equal(settingsWith("{{ env('PEM') }}").letsEncrypt.domain, "a.test");
});

test("a plan serves HTTPS, and keeps an empty httpChallengeAddr, though its domain is a template", (t) => {
  const { settings } = load(t, { domain: "{{ env('D') }}", httpChallengeAddr: "" }).plan.agents[0];
  assert.equal(settings.letsEncrypt.httpChallengeAddr, "");
  assert.ok(servesHttps(load(t, { domain: "{{ env('D') }}" }).plan.agents[0].settings));
});

async function open(t, settings, timeouts) {
  const supervisor = new AgentSupervisor(agentOf(t, workflow(respond("x"), settings)).agent);
  t.after(() => supervisor.stop(0));
  return listen({ supervisor, agents: [supervisor.agent] }, { port: 0, timeouts });
}

function connection(t, { port }) {
  const socket = connect(port, "127.0.0.1");
  t.after(() => socket.destroy());
  return async (head = "GET /health HTTP/1.1\r\nHost: localhost\r\n\r\n") => {
    assert.ok(socket.writable, "the connection is open");
    socket.write(head);
    return String(await once(socket, "data"));
  };
}

test("an idle connection outlasts the other timeouts, which still hold for its next request", async (t) => {
  const [address] = await open(t, api({ keepAliveTimeout: "620s" }), { readMs: 150, idleMs: 50 });
  const ask = connection(t, address);
  assert.match(await ask(), /Keep-Alive: timeout=620\r/);
  // Node closes a connection one second after the time that it announces.
  await setTimeout(1300);
  assert.match(await ask(), /^HTTP\/1\.1 200/);
  assert.match(await ask("GET / HTTP/1.1\r\nHost"), /^HTTP\/1\.1 408/);
});

test("each server has its own keepAliveTimeout, and on one port the longer counts", async (t) => {
  const webServer = {
    keepAliveTimeout: "10m",
    routes: [{ path: "/site", serverType: "static", publicPath: "." }],
  };
  const announced = async (settings) => {
    const heads = await Promise.all((await open(t, settings)).map((address) => connection(t, address)()));
    return heads.map((head) => Number(/timeout=(\d+)/.exec(head)[1]));
  };
  const apart = {
    ...api({ portNum: await freePort() }),
    webServer: { ...webServer, portNum: await freePort() },
  };
  assert.deepEqual(await announced(apart), [60, 600]);
  assert.deepEqual(await announced({ ...api({ keepAliveTimeout: "5s" }), webServer }), [600]);
});

test("a keepAliveTimeout of 0 is refused", async (t) => {
  await assert.rejects(async () => open(t, api({ keepAliveTimeout: "0s" })), /keepAliveTimeout must be/);
});
