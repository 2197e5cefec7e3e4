import assert from "node:assert/strict";
import { readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { describe, test } from "node:test";
import { certificate, send, standIn } from "../support/http.ts";
import { failure, KDEPS, listen, prepackage, serve, start, succeeds } from "../support/kdeps.ts";
import { api, respond, workflow } from "../support/project.ts";
import { eventually, folder, freePort, hasProgram, needs, outputOf } from "../support/sandbox.ts";
import { count, logged, pebble, presented } from "./support.ts";

const NAME = "agent.test";
const ARCHIVE = "sample-1.0.0.kdeps";
const hasPebble = (t) => needs(t, hasProgram("pebble") && hasProgram("pebble-challtestsrv"), "pebble");
const about = { tests: [{ name: "greets", request: { method: "GET", path: "/" }, assert: { status: 200 } }] };
const project = (letsEncrypt, settings) =>
  workflow(
    respond("hello"),
    { ...api(), ...settings, letsEncrypt: { domain: NAME, httpChallengeAddr: "", ...letsEncrypt } },
    about,
  );
const filesBelow = (top) => readdirSync(top, { recursive: true }).map((path) => join(top, path));

describe("settings.letsEncrypt", {
  concurrency: 2,
  skip: process.env.KDEPS_TEST_RUNTIME === "deno" && "Deno refuses it",
}, () => {
  test("a packaged agent gets its certificates by HTTP-01", async (t) => {
    if (!hasPebble(t)) return;
    const { directoryUrl, httpPort, ca, env, orders } = await pebble(t);
    const [port, sitePort] = [await freePort(), await freePort()];
    const routes = [{ path: "/", serverType: "static", publicPath: "." }];
    const files = project(
      {
        directoryUrl,
        domains: [" Other.Test ", NAME],
        email: "ops@example.com",
        httpChallengeAddr: `127.0.0.1:${httpPort}`,
      },
      { ...api({ portNum: port }), webServer: { portNum: sitePort, routes } },
    );
    const home = folder(t);
    const isBuilt = (process.env.KDEPS_TEST_RUNTIME ?? "executable") === "executable";
    if (!isBuilt) await succeeds(t, ["package", folder(t, files), "--output", home]);
    const command = isBuilt ? [await prepackage(t, files)] : [...KDEPS, "run", join(home, ARCHIVE)];
    const agent = await listen(t, command, { env, home });
    const cache = join(home, ".kdeps/apps/sample/letsencrypt");
    const serialOf = async (at) => (await presented(at, { servername: NAME, ca })).serialNumber;

    await t.test("probes work before there is one, and order none", async () => {
      assert.equal((await send(agent.url, "/health", { rejectUnauthorized: false })).status, 200);
      assert.equal((await start(t, [...command, "--health-check"], { env, home }).ended).stdout, "ok\n");
      assert.equal(orders(), 0);
    });

    await t.test("many first handshakes, on both ports, cause one order", async () => {
      const serials = await Promise.all(
        Array.from({ length: 20 }, (_, at) => serialOf(at % 2 ? port : sitePort)),
      );
      assert.equal(new Set(serials).size, 1);
      assert.equal(orders(), 1);
      assert.equal((await send(agent.url, "/", { servername: NAME, ca })).json.data, "hello");
    });

    await t.test("each name has a certificate of its own", async () => {
      assert.equal(
        (await presented(port, { servername: "OTHER.test", ca })).subjectAltName,
        "DNS:other.test",
      );
    });

    await t.test("another name fails the handshake, and orders nothing", async () => {
      await assert.rejects(presented(port, { servername: "stranger.test" }));
      assert.equal(orders(), 2);
    });

    await t.test("the challenge port gives advice, and no redirect", async () => {
      const { status, text } = await send(`http://127.0.0.1:${httpPort}`, "/orders");
      assert.deepEqual([status, /https:/.test(text)], [200, true]);
      assert.equal((await send(`http://127.0.0.1:${httpPort}`, "/.well-known/acme-challenge/x")).status, 404);
    });

    await t.test("the keys are private, and are neither served nor logged", async () => {
      const keys = filesBelow(cache).filter((path) => path.endsWith(".json"));
      assert.deepEqual(
        keys.map((path) => statSync(path).mode & 0o777),
        [0o600, 0o600, 0o600],
      );
      assert.equal(statSync(cache).mode & 0o777, 0o700);
      const get = (path) => send(`https://127.0.0.1:${sitePort}`, path, { servername: NAME, ca });
      assert.equal((await get("/workflow.yaml")).status, 200);
      for (const key of keys) assert.equal((await get(key.slice(key.indexOf("/letsencrypt")))).status, 404);
      assert.doesNotMatch(agent.stderr, /PRIVATE KEY/);
    });

    await t.test("a restart uses the cache", async () => {
      const before = await serialOf(port);
      assert.equal((await agent.stop()).code, 0);
      const again = await listen(t, command, { env, home });
      assert.equal(await serialOf(port), before);
      assert.equal(orders(), 2);
      await again.stop();
    });

    await t.test("a cache in a newer format is refused, and left as it is", async () => {
      const file = filesBelow(cache).find((path) => path.endsWith(`${NAME}.certificate.json`));
      writeFileSync(file, '{"format":2}');
      assert.match(
        (await start(t, command, { env, home }).ended).stderr,
        /has format 2, which a newer kdeps wrote/,
      );
      assert.equal(readFileSync(file, "utf8"), '{"format":2}');
    });
  });

  test("TLS-ALPN-01 issues and renews when the challenge port is taken", async (t) => {
    if (!hasPebble(t)) return;
    const { directoryUrl, tlsPort, ca, env, server } = await pebble(t, { lifeSeconds: 8 });
    const taken = new URL((await standIn(t, () => ({}))).url).host;
    const root = folder(t, project({ directoryUrl, httpChallengeAddr: taken, cacheDir: "certs" }));

    await t.test("self-tests need no certificate and no challenge port", async () => {
      const { stderr } = await succeeds(t, ["run", root, "--self-test-only"], { env });
      assert.match(stderr, /listens on https:/);
      assert.doesNotMatch(stderr, /HTTP-01|certificate/);
    });

    const agent = await listen(t, [...KDEPS, "run", root, "--port", String(tlsPort)], { env });
    assert.match(agent.stderr, /Cannot answer HTTP-01 challenges on .*already in use/);
    const serial = async (options) =>
      (await presented(tlsPort, { servername: NAME, ...options })).serialNumber;

    // They go on arriving while the challenge is open, and none may get the challenge's certificate.
    const first = [];
    await eventually(
      () => first.push(serial({ ca })) && /Got a cert|error: /.test(agent.stderr),
      "the order",
    );
    assert.equal(new Set(await Promise.all(first)).size, 1);

    await logged(agent, /Renewed the certificate for agent\.test/);
    const renewed = await serial({ ca });
    assert.notEqual(renewed, await first[0]);
    await server.stop();

    await t.test("a cacheDir in the project reaches no archive", async () => {
      const output = folder(t);
      await succeeds(t, ["package", root, "--output", output]);
      assert.ok(filesBelow(root).some((path) => path.endsWith("account.json")));
      assert.doesNotMatch(outputOf("tar", ["-xzOf", join(output, ARCHIVE)]), /PRIVATE KEY/);
    });

    await t.test("a failed renewal keeps the old certificate, and is logged", async () => {
      await logged(agent, /Cannot renew the certificate for agent\.test.* stays in use:\n.*refused/);
      assert.equal(await serial(), renewed);
    });
  });

  test("after a failed validation, neither a handshake nor a restart orders again, but SIGHUP does", async (t) => {
    if (!hasPebble(t)) return;
    const { directoryUrl, tlsPort, ca, env, orders } = await pebble(t);
    // The ACME server calls neither of this agent's ports.
    const root = folder(t, project({ directoryUrl, httpChallengeAddr: `127.0.0.1:${await freePort()}` }));
    const lost = await serve(t, root, { env });
    for (let each = 0; each < 3; each++)
      await assert.rejects(presented(new URL(lost.url).port, { servername: NAME }));
    await lost.stop();
    assert.match(lost.stderr, /Cannot get a certificate for agent\.test:\n\s*http-01: .*\n\s*tls-alpn-01: /);
    assert.equal(orders(), 2);

    const found = await listen(t, [...KDEPS, "run", root, "--port", String(tlsPort)], {
      env,
      home: lost.home,
    });
    assert.match(found.stderr, /The last order for agent\.test failed/);
    await assert.rejects(presented(tlsPort, { servername: NAME }));
    assert.equal(orders(), 2);
    found.child.kill("SIGHUP");
    await logged(found, /Got a certificate/);
    await presented(tlsPort, { servername: NAME, ca });
  });

  test("the ACME server's Retry-After is kept to", async (t) => {
    const tls = certificate(t);
    const busy = await standIn(
      t,
      (_, response) => void response.writeHead(503, { "retry-after": "7200" }).end(),
      tls,
    );
    const agent = await serve(t, folder(t, project({ directoryUrl: busy.url })), {
      env: { SSL_CERT_FILE: tls.certFile },
    });
    await assert.rejects(presented(new URL(agent.url).port, { servername: NAME }));
    await logged(agent, /answered 503\n.*next attempt/);
    const next = Date.parse(/next attempt is at (\S+),/.exec(agent.stderr)[1]);
    assert.equal(Math.round((next - Date.now()) / 3_600_000), 2);
    assert.equal(busy.requests.length, 1);
  });

  test("orders go through HTTPS_PROXY", async (t) => {
    const proxy = await standIn(t, () => ({}));
    const asked = [];
    proxy.server.on(
      "connect",
      ({ url }, socket) => asked.push(url) && socket.end("HTTP/1.1 403 Forbidden\r\n\r\n"),
    );
    const address = `127.0.0.2:${await freePort()}`;
    const agent = await serve(t, folder(t, project({ directoryUrl: `https://${address}/dir` })), {
      env: { HTTPS_PROXY: proxy.url },
    });
    await assert.rejects(presented(new URL(agent.url).port, { servername: NAME }));
    assert.deepEqual(asked, [address]);
    await logged(agent, /next attempt/);
    assert.equal(count(agent.stderr, /Cannot get a certificate/), 1);
  });

  test("a template that gives no name stops the start", async (t) => {
    const root = folder(t, project({ domain: "{{ env('DOMAIN') }}" }));
    assert.match(
      await failure(t, ["run", root, "--port", String(await freePort())]),
      /letsEncrypt names no host/,
    );
  });
});
