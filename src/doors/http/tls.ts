// Chooses where the certificates for HTTPS come from, and reads those that are files.
import { readFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import type { AgentHost } from "../../engine/host.ts";
import type { Settings } from "../../plan/plan.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import type { Supervisor } from "../door.ts";
import type { Certificates, TlsFiles } from "./certificates/certificates.ts";

const renewedFiles = pack("doors/http/certificates/renewed-files");
const letsEncrypt = pack("doors/http/certificates/lets-encrypt");

const PATH_HINT = "Give the path of a PEM file, absolute or relative to the workflow's folder.";

/** The certificates of an agent that serves HTTPS, which are kept up to date until its supervisor stops. */
export async function openCertificates(supervisor: Supervisor, isTrial: boolean): Promise<Certificates> {
  const certificates = await useCertificates(supervisor.agent.host, isTrial);
  supervisor.add({ stopAccepting: certificates.stop, turnAway() {}, close() {} });
  return certificates;
}

/** Opens the certificates that the settings name. They are among `certificatesInUse` until they are stopped. */
export async function useCertificates(host: AgentHost, isTrial: boolean): Promise<Certificates> {
  const read = (): TlsFiles | undefined => readTlsFiles(host.settings, host.directory);
  const files = read();
  const certificates = files
    ? renewedFiles().serveFiles(files, () => read() ?? files, host.log)
    : await letsEncrypt().serveLetsEncrypt(host.settings.letsEncrypt ?? {}, host, isTrial);
  const inUse = certificatesInUse(host).add(certificates);
  return {
    ...certificates,
    stop() {
      if (inUse.delete(certificates)) certificates.stop();
    },
  };
}

/** The open certificates of every agent in the process, which SIGHUP reloads. */
export function certificatesInUse(host: AgentHost): Set<Certificates> {
  return host.shared("certificates", () => new Set());
}

/** Reads and checks the certificate and its key; undefined when the settings name neither. */
export function readTlsFiles({ certFile, keyFile }: Settings, directory: () => string): TlsFiles | undefined {
  if (!certFile && !keyFile) return undefined;
  if (!certFile || !keyFile) {
    const [given, missing] = certFile ? ["certFile", "keyFile"] : ["keyFile", "certFile"];
    throw new UserError(`Cannot serve HTTPS: settings.${given} is set, but settings.${missing} is not`, {
      hint: "Set both for HTTPS, or neither for plain HTTP.",
    });
  }

  const load = <T>(key: string, file: string, what: string, parse: (pem: string) => T): [string, T] => {
    // Caught here, because the message for a missing file would print a pasted key.
    if (file.includes("-----BEGIN")) {
      throw new UserError(`settings.${key} holds PEM text, not a path`, { hint: PATH_HINT });
    }
    const path = isAbsolute(file) ? file : join(directory(), file);
    let pem: string | undefined;
    try {
      pem = readFileSync(path, "utf8");
      return [pem, parse(pem)];
    } catch (cause) {
      const reason = pem === undefined ? reasonOf(cause) : `it does not hold ${what} in PEM form`;
      throw new UserError(`Cannot use "${path}" as settings.${key}: ${reason}`, { hint: PATH_HINT, cause });
    }
  };

  const { X509Certificate, createPrivateKey } = process.getBuiltinModule("node:crypto");
  const [cert, certificate] = load("certFile", certFile, "a certificate", (pem) => new X509Certificate(pem));
  const [key, privateKey] = load("keyFile", keyFile, "an unencrypted private key", createPrivateKey);
  if (!certificate.checkPrivateKey(privateKey)) {
    throw new UserError(`Cannot serve HTTPS: the key "${keyFile}" does not belong to "${certFile}"`, {
      hint: "The server's own certificate comes first in settings.certFile, before any intermediate ones.",
    });
  }
  return { cert, key };
}
