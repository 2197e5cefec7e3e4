import { spawn } from "node:child_process";
import { once } from "node:events";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { connect } from "node:tls";
import { certificate, send } from "../support/http.ts";
import { start } from "../support/kdeps.ts";
import { eventually, folder, freePort } from "../support/sandbox.ts";

/** The certificate that a loopback port presents. With `ca`, it must be valid for `servername`. */
export async function presented(port, { servername, ca, ...options } = {}) {
  const socket = connect({
    host: "127.0.0.1",
    port,
    servername,
    ca,
    rejectUnauthorized: Boolean(ca),
    ...options,
  });
  await once(socket, "secureConnect");
  const peer = socket.getPeerX509Certificate();
  socket.destroy();
  return peer;
}

export const count = (text, pattern) => text.split("\n").filter((line) => pattern.test(line)).length;

export const logged = (running, pattern) =>
  eventually(() => pattern.test(running.stderr), `${pattern}`, 15_000).catch((error) => {
    throw new Error(`${error.message} in:\n${running.stderr}`);
  });

/**
 * Let's Encrypt's test server, with a DNS server by which every name is 127.0.0.1. It really validates each challenge,
 * on `httpPort` or `tlsPort`. `env` and `directoryUrl` lead an agent to it, and `ca` is the root of what it issues.
 */
export async function pebble(t, { lifeSeconds = 3600 } = {}) {
  const ports = new Set();
  while (ports.size < 6) ports.add(await freePort());
  const [acme, management, dns, dnsManagement, httpPort, tlsPort] = ports;
  const local = (port) => `127.0.0.1:${port}`;
  const unused = ["-http01", "-https01", "-tlsalpn01", "-defaultIPv6"].flatMap((flag) => [flag, ""]);
  start(t, ["pebble-challtestsrv", "-dns01", local(dns), "-management", local(dnsManagement), ...unused]);

  const { certFile, keyFile, cert } = certificate(t);
  const config = join(folder(t), "pebble.json");
  const addresses = { listenAddress: local(acme), managementListenAddress: local(management) };
  const issuing = { httpPort, tlsPort, certificateValidityPeriod: lifeSeconds };
  writeFileSync(
    config,
    JSON.stringify({ pebble: { ...addresses, ...issuing, certificate: certFile, privateKey: keyFile } }),
  );
  const server = start(t, ["pebble", "-config", config, "-dnsserver", local(dns)], {
    env: { PEBBLE_VA_NOSLEEP: "1", PEBBLE_AUTHZREUSE: "0" },
  });
  const answer = (url, path) => eventually(() => send(url, path, { ca: cert }).catch(() => undefined), url);
  await answer(`http://${local(dnsManagement)}`, "/");
  await answer(`https://${local(acme)}`, "/dir");
  return {
    httpPort,
    tlsPort,
    server,
    ca: (await answer(`https://${local(management)}`, "/roots/0")).text,
    directoryUrl: `https://${local(acme)}/dir`,
    env: { SSL_CERT_FILE: certFile },
    orders: () => count(server.stdout, /Added order/),
  };
}

const TERMINAL = `
import os, pty, sys
pid, terminal = pty.fork()
if pid == 0:
    os.execvp(sys.argv[1], sys.argv[1:])
print(pid, flush=True)
sys.stdin.read()
os.close(terminal)
print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), flush=True)
`;

/** Runs a command on a terminal of its own. `ended` gives its exit code, or minus the signal that killed it. */
export async function onTerminal(t, command, cwd) {
  const env = { PATH: process.env.PATH, HOME: cwd };
  const python = spawn("python3", ["-c", TERMINAL, ...command], { cwd, env });
  const pid = Number(await once(python.stdout, "data"));
  const ended = once(python.stdout, "data").then(Number);
  t.after(async () => {
    if (python.exitCode !== null) return;
    python.stdin.end();
    try {
      process.kill(pid, "SIGTERM");
    } catch {
      // It has ended already.
    }
    await ended;
  });
  return { pid, ended, close: () => python.stdin.end() };
}
