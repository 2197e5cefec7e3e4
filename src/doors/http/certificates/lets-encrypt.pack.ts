// `settings.letsEncrypt`: serves HTTPS with certificates that an ACME server issues.
import { setMaxListeners } from "node:events";
import { createServer } from "node:https";
import type { AgentHost } from "../../../engine/host.ts";
import { HttpClient } from "../../../net/http/http.pack.ts";
import { type AcmeSettings, resolveLetsEncrypt } from "../../../plan/lets-encrypt.ts";
import type { LetsEncryptSettings } from "../../../plan/plan.ts";
import { UserError } from "../../../platform/errors.ts";
import { createKey, orderCertificate, selfSigned } from "./acme-order.ts";
import { CertificateCache } from "./certificate-cache.ts";
import type { Certificates, TlsFiles } from "./certificates.ts";
import { Challenges } from "./challenges.ts";
import { ManagedCertificate } from "./managed-certificate.ts";

const LONGEST_ORDER_MS = 3 * 60_000;

/** With `isTrial`, as for self-tests, it touches neither the cache, the challenge port nor the ACME server. */
export async function serveLetsEncrypt(
  written: LetsEncryptSettings,
  host: AgentHost,
  isTrial: boolean,
): Promise<Certificates> {
  // Under Deno, a handshake for a name fails without causing an order.
  if ("Deno" in globalThis) {
    throw new UserError("settings.letsEncrypt is not supported under Deno", {
      hint: "Use the kdeps executable, or settings.certFile and settings.keyFile.",
    });
  }
  const settings = resolveLetsEncrypt(written);
  // A probe calls an address and names no host. It checks no certificate, but needs one for its handshake.
  const forProbes = await selfSigned("kdeps.invalid", "");
  const stopping = new AbortController();
  setMaxListeners(0, stopping.signal);
  const challenges = host.shared("ACME challenges", () => new Challenges(host.log));
  const names = isTrial
    ? new Map<string, ManagedCertificate>()
    : manageNames(settings, host, challenges, stopping.signal);
  if (!isTrial && settings.challengeAddress) await challenges.listen(settings.challengeAddress);

  return {
    createServer(options) {
      const server = createServer({
        ...options,
        ...forProbes,
        minVersion: "TLSv1.2",
        SNICallback(name, done) {
          const managed = names.get(name.toLowerCase().replace(/\.$/, ""));
          void Promise.resolve(managed?.context()).then((context) =>
            done(context ? null : new Error("There is no certificate for that name"), context),
          );
        },
      });
      challenges.intercept(server);
      return server;
    },
    start() {
      for (const managed of names.values()) managed.start();
    },
    reload() {
      for (const managed of names.values()) managed.reload();
    },
    stop() {
      stopping.abort();
      challenges.close();
    },
  };
}

function manageNames(
  { names, email, directoryUrl, cacheDir, challengeAddress }: AcmeSettings,
  host: AgentHost,
  challenges: Challenges,
  signal: AbortSignal,
): Map<string, ManagedCertificate> {
  const { log } = host;
  const folder = cacheDir ? host.lastingPath(cacheDir) : host.statePath("letsencrypt");
  const cache = new CertificateCache(folder, directoryUrl, log);

  async function order(name: string): Promise<TlsFiles> {
    // The port may have been freed since the start, as when this version took over from another.
    const answersHttp = challengeAddress !== undefined && (await challenges.listen(challengeAddress));
    const account = { directoryUrl, email, key: cache.accountKey(createKey) };
    const http = new HttpClient(host.environment);
    try {
      return await orderCertificate(name, {
        account,
        types: answersHttp ? ["http-01", "tls-alpn-01"] : ["tls-alpn-01"],
        challenges,
        http,
        signal: AbortSignal.any([signal, AbortSignal.timeout(LONGEST_ORDER_MS)]),
      });
    } finally {
      await http.close();
    }
  }

  return new Map(names.map((name) => [name, new ManagedCertificate(name, { cache, order, log, signal })]));
}
