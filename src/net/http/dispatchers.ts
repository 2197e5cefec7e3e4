// The connections behind `HttpClient`: one kept-alive set for each way of reaching a server.

import { Agent, type Dispatcher, EnvHttpProxyAgent } from "undici";
import { pack } from "../../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Environment } from "../../platform/io.ts";
import { trustedAuthorities } from "../authorities.ts";

const addresses = pack("net/http/public-addresses");
const networks = pack("net/networks");

/** Certificates and keys are PEM text. */
export interface TlsOptions {
  insecureSkipVerify?: boolean;
  ca?: string;
  cert?: string;
  key?: string;
}

export interface Route {
  /** Replaces the proxy variables. */
  proxy?: string;
  tls?: TlsOptions;
  /** Refuses loopback, private and link-local addresses. */
  publicOnly?: boolean;
}

interface Way extends Route {
  isSecure: boolean;
  /** Whether the proxy variables do not apply. */
  isDirect: boolean;
}

const MOST_KEPT = 64;
const CONNECT_MS = 30_000;

export class Dispatchers {
  readonly #env: Readonly<Environment>;
  readonly #kept = new Map<string, Dispatcher>();
  /** The entries of NO_PROXY such as 10.0.0.0/8. undici reads its names and single addresses, but not these. */
  readonly #directNetworks: ((ip: string) => boolean)[];

  constructor(env: Readonly<Environment>) {
    this.#env = env;
    this.#directNetworks = (this.#variable("NO_PROXY").match(/[^\s,]+\/\d+/g) ?? []).flatMap(
      (entry) => networks().parseNetwork(entry.replace(/[[\]]/g, "")) ?? [],
    );
  }

  async for(url: URL, { proxy, tls, publicOnly }: Route): Promise<Dispatcher> {
    if (publicOnly) await addresses().requirePublic(url.hostname);
    const isSecure = url.protocol === "https:";
    const isDirect = this.#directNetworks.some((contains) => contains(url.hostname.replace(/[[\]]/g, "")));
    const way = { isSecure, isDirect, proxy, tls, publicOnly };
    const key = proxy || tls || publicOnly || isDirect ? JSON.stringify(way) : url.protocol;
    let dispatcher = this.#kept.get(key);
    if (!dispatcher) {
      dispatcher = this.#create(way);
      const [oldest] = this.#kept.size >= MOST_KEPT ? this.#kept : [];
      if (oldest && this.#kept.delete(oldest[0])) void oldest[1].close();
      this.#kept.set(key, dispatcher);
    }
    return dispatcher;
  }

  async close(): Promise<void> {
    await Promise.all([...this.#kept.values()].map((dispatcher) => dispatcher.destroy()));
  }

  #variable(name: string): string {
    return this.#env[name] || this.#env[name.toLowerCase()] || "";
  }

  #create({ isSecure, isDirect, proxy, tls = {}, publicOnly }: Way): Dispatcher {
    const fromVariables =
      this.#variable(isSecure ? "HTTPS_PROXY" : "HTTP_PROXY") || this.#variable("ALL_PROXY");
    const via = proxy || (isDirect ? "" : fromVariables);
    const secure = isSecure || via.startsWith("https:") ? this.#tlsOptions(tls) : {};
    // The caller's deadline is the only one: a model may think for longer than any default.
    const options = { headersTimeout: 0, bodyTimeout: 0, connectTimeout: CONNECT_MS, allowH2: false };
    // Checked again as it connects, since a name may resolve differently a second time.
    const connect = { ...secure, ...(publicOnly && { lookup: addresses().lookUpPublic }) };
    if (!via) return new Agent({ ...options, connect });

    const uri = via.includes("://") ? via : `http://${via}`;
    if (!URL.canParse(uri)) throw new UserError("The proxy's address is not a URL");
    const noProxy = proxy ? "" : `localhost,127.0.0.1,[::1],${this.#variable("NO_PROXY")}`;
    return new EnvHttpProxyAgent({
      ...options,
      connect,
      proxyTls: secure,
      httpProxy: uri,
      httpsProxy: uri,
      noProxy,
    });
  }

  #tlsOptions({ insecureSkipVerify, ca, cert, key }: TlsOptions): object {
    const tls = process.getBuiltinModule("node:tls");
    const material = { ca: [...trustedAuthorities(this.#env), ...(ca ? [ca] : [])], cert, key };
    try {
      // Reading every authority takes long enough to be worth doing once. Deno takes only the PEM text.
      const context = "Deno" in globalThis ? material : { secureContext: tls.createSecureContext(material) };
      return { ...context, rejectUnauthorized: !insecureSkipVerify };
    } catch (error) {
      throw new UserError(`Cannot use the TLS certificate and key: ${reasonOf(error)}`, { cause: error });
    }
  }
}
