// Tries the files and folders that an agent needs. It only reads.
import { X509Certificate } from "node:crypto";
import { accessSync, constants, existsSync, statSync } from "node:fs";
import { dirname } from "node:path";
import { createSecureContext } from "node:tls";
import { readTls } from "../../../actions/http/request.ts";
import { readTlsFiles } from "../../../doors/http/tls.ts";
import type { Json } from "../../../language/values/values.ts";
import { resolveLetsEncrypt } from "../../../plan/lets-encrypt.ts";
import { reasonOf, UserError } from "../../../platform/errors.ts";
import { type Attempt, advising, pass, type TrialOf, type Verdict, warn } from "./attempt.ts";

/** Throws unless this user could write the file or folder, or make it. */
export function requireWritable(path: string, hint: string): void {
  let nearest = path;
  while (!existsSync(nearest) && nearest !== dirname(nearest)) nearest = dirname(nearest);
  try {
    if (nearest !== path && !statSync(nearest).isDirectory())
      throw new Error(`${nearest} is not a directory`);
    accessSync(nearest, constants.W_OK);
  } catch (cause) {
    throw new UserError(`Cannot write to ${path}: ${reasonOf(cause)}`, { hint, cause });
  }
}

export function tryServerTls(attempt: Attempt): Verdict {
  const { settings, directory } = attempt.host;
  const [certFile, keyFile] = [settings.certFile, settings.keyFile].map(
    (file) => file && attempt.locate(file),
  );
  const files = readTlsFiles({ certFile, keyFile }, directory);
  if (files) return validityOf(files.cert);
  if (!settings.letsEncrypt) return warn("neither is set, so the agent serves plain HTTP");
  const { names, cacheDir } = resolveLetsEncrypt(settings.letsEncrypt);
  if (cacheDir) requireWritable(attempt.locate(cacheDir), "Choose another settings.letsEncrypt.cacheDir.");
  return warn(`only an order can show whether the ACME server reaches ${names.join(", ")}`);
}

export function tryClientTls(trial: TrialOf<"clientTls">, attempt: Attempt): Promise<Verdict> {
  const pathOf = (written: Json | undefined): string => {
    const file = attempt.text(written);
    return file && attempt.locate(file);
  };
  return advising("Each of tls.caFile, tls.certFile and tls.keyFile is the path of a PEM file.", () => {
    const files = {
      caFile: pathOf(trial.caFile),
      certFile: pathOf(trial.certFile),
      keyFile: pathOf(trial.keyFile),
    };
    const { ca, cert, key } = readTls(files, attempt.host);
    if (ca !== undefined && !ca.includes("CERTIFICATE-----"))
      throw new UserError(`${files.caFile} holds no certificate`);
    createSecureContext({ ca, cert, key });
    return cert ? validityOf(cert) : pass("they can be read");
  });
}

function validityOf(pem: string): Verdict {
  const { validFromDate: from, validToDate: to } = new X509Certificate(pem);
  const [start, end] = [from, to].map((date) => date.toISOString().slice(0, 10));
  const now = new Date();
  if (now >= from && now <= to) return pass(`the certificate is valid until ${end}`);
  throw new UserError(`The certificate is valid only from ${start} to ${end}`, { hint: "Renew it." });
}

export function tryPublicFolder({ route }: TrialOf<"publicFolder">, attempt: Attempt): Verdict {
  const { publicPath = "" } = attempt.host.settings.webServer?.routes[route] ?? {};
  if (existsSync(attempt.locate(publicPath))) return pass("it is there");
  throw new UserError(`Cannot find ${publicPath}`, {
    hint: "Make that folder, or correct the route's publicPath.",
  });
}

/** A missing one is only a warning, since an earlier step of the run may write it. */
export function tryAttachment({ path }: TrialOf<"attachment">, attempt: Attempt): Verdict {
  try {
    const file = attempt.locate(path);
    accessSync(file, constants.R_OK);
    if (!statSync(file).isFile()) throw new Error("it is not a file");
    return pass("it can be read");
  } catch (error) {
    return warn(`${reasonOf(error)}. The mail fails unless an earlier step writes that file`);
  }
}
