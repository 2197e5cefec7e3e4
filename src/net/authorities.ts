// The certificate authorities that outgoing TLS connections trust.
import type { Environment } from "../platform/io.ts";
import { readPem } from "./read-pem.ts";

/** As PEM: Node's own, the system's, and those that the environment names. */
export function trustedAuthorities(env: Readonly<Environment>): string[] {
  const tls = process.getBuiltinModule("node:tls");
  const extra = ["NODE_EXTRA_CA_CERTS", "SSL_CERT_FILE"].flatMap((variable) => {
    const file = env[variable];
    return file ? readPem(file, variable) : [];
  });
  return [...new Set([...tls.rootCertificates, ...systemAuthorities(tls)]), ...extra];
}

function systemAuthorities(tls: typeof import("node:tls")): string[] {
  try {
    return tls.getCACertificates("system");
  } catch {
    return [];
  }
}
