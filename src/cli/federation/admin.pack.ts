// The work of the `kdeps federation` commands.

import {
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { dirname, join, resolve } from "node:path";
import { tryParseJson } from "../../language/values/json.ts";
import { formatDiagnostics, parseYamlFile } from "../../manifest/loader.pack.ts";
import {
  generateKey,
  keyPath,
  ownKey,
  publicPart,
  readKey,
  signatureOf,
  toPem,
  trustFolder,
  trustPath,
} from "../../net/federation/keys.ts";
import { openReceipt } from "../../net/federation/messages.ts";
import { asGoJson, manifestHash, parseUrn } from "../../net/federation/urn.ts";
import type { FileTree } from "../../plan/file-tree.ts";
import { findManifest, MANIFEST_KINDS } from "../../plan/manifest-names.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { decodeText } from "../../platform/content/decode-text.ts";
import { parseOutside, z } from "../../platform/content/outside-values.pack.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { sha256Of } from "../../platform/files/checksums.ts";
import { draftBeside, syncToDisk, writeOutput } from "../../platform/files/output-file.ts";
import type { Io } from "../../platform/io.ts";

const downloads = pack("net/http/download");

function onFile<T>(verb: string, file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new UserError(`Cannot ${verb} ${file}: ${reasonOf(error)}`, { cause: error });
  }
}

interface KeyFile {
  file: string;
  content: string;
  mode: number;
}

/** Every file is written in full before an old one is touched, so a full disk cannot leave half of a pair. */
function save(files: readonly KeyFile[], beforeReplacing?: () => void): void {
  const drafts = new Map<string, string>();
  try {
    for (const { file, content, mode } of files) {
      onFile("write", file, () => {
        if (statSync(file, { throwIfNoEntry: false })?.isDirectory()) throw new Error("it is a directory");
        mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
        const draft = draftBeside(file, `-key${drafts.size}`);
        drafts.set(draft, file);
        writeFileSync(draft, content, { mode, flag: "wx" });
        syncToDisk(draft);
      });
    }
    beforeReplacing?.();
    for (const [draft, file] of drafts) onFile("write", file, () => renameSync(draft, file));
  } finally {
    for (const draft of drafts.keys()) rmSync(draft, { force: true });
  }
}

function savePair(privateFile: string, publicFile: string, io: Io, beforeReplacing?: () => void): void {
  const key = generateKey();
  const pair = [
    { file: privateFile, content: toPem("PRIVATE", key), mode: 0o600 },
    { file: publicFile, content: toPem("PUBLIC", publicPart(key)), mode: 0o644 },
  ];
  save(pair, beforeReplacing);
  io.stdout(`Private key: ${privateFile}\nPublic key: ${publicFile}\n`);
}

export function keygen(
  flags: { org: string; private?: string; public?: string; overwrite?: boolean },
  io: Io,
): void {
  const privateFile = flags.private ?? keyPath(flags.org, io.env);
  const publicFile = flags.public ?? `${privateFile}.pub`;
  if (resolve(privateFile) === resolve(publicFile))
    throw new UserError(`The private and the public key cannot both be ${privateFile}`);
  const taken = [privateFile, publicFile].find(existsSync);
  if (taken && !flags.overwrite)
    throw new UserError(`${taken} exists already`, {
      hint: "Use key-rotate, which keeps a backup, or pass --overwrite.",
    });
  savePair(privateFile, publicFile, io);
}

export function rotateKey(
  { org, key, backup }: { org?: string; key?: string; backup: boolean },
  io: Io,
): void {
  const privateFile = key ?? (org && keyPath(org, io.env));
  if (!privateFile) throw new UserError("Name the key with --org or --key");
  readKey("PRIVATE", privateFile);
  const stamp = new Date().toISOString().slice(0, 19).replace(/[-:]/g, "").replace("T", "-");
  const old = backup ? [privateFile, `${privateFile}.pub`].filter(existsSync) : [];
  const backupOf = (file: string): string => `${file}.backup-${stamp}`;
  const taken = old.map(backupOf).find(existsSync);
  if (taken) throw new UserError(`${taken} exists already`, { hint: "Try again in a second." });
  savePair(privateFile, `${privateFile}.pub`, io, () => {
    for (const file of old) {
      onFile("rename", file, () => renameSync(file, backupOf(file)));
      io.stdout(`Backup: ${backupOf(file)}\n`);
    }
  });
}

/** Takes a URL, or a host with or without a port. */
function authorityOf(written: string): string {
  return written
    .trim()
    .replace(/^\w+:\/\//, "")
    .replace(/\/.*/, "")
    .toLowerCase();
}

export function addTrust({ registry, publicKey }: { registry: string; publicKey: string }, io: Io): void {
  const authority = authorityOf(registry);
  const content = toPem("PUBLIC", readKey("PUBLIC", publicKey));
  save([{ file: trustPath(authority, io.env), content, mode: 0o644 }]);
  io.stdout(`Trusted: ${authority}\n`);
}

function trustedHosts({ env }: Io): string[] {
  const names = existsSync(trustFolder(env)) ? readdirSync(trustFolder(env)) : [];
  return names
    .filter((name) => name.endsWith(".pub"))
    .map((name) => name.slice(0, -".pub".length))
    .sort();
}

export function listTrust(io: Io): void {
  const lines = trustedHosts(io).map((host) => {
    const fingerprint = sha256Of([readKey("PUBLIC", join(trustFolder(io.env), `${host}.pub`))]);
    return `  ${host}  sha256:${fingerprint.slice(0, 16)}\n`;
  });
  io.stdout(lines.length > 0 ? `Trusted hosts:\n${lines.join("")}` : "No host is trusted.\n");
}

export function removeTrust({ host, all }: { host?: string; all?: boolean }, io: Io): void {
  if (Boolean(host) === Boolean(all)) throw new UserError("Give either --host or --all");
  for (const each of host ? [authorityOf(host)] : trustedHosts(io)) {
    const file = trustPath(each, io.env);
    if (!existsSync(file))
      throw new UserError(`${each} is not trusted`, {
        hint: "To see who is, run: kdeps federation trust list",
      });
    onFile("remove", file, () => rmSync(file));
    io.stdout(`Removed: ${each}\n`);
  }
}

function hashOf(bytes: Buffer, name: string, algorithm: string, io: Io): string {
  const { value, diagnostics } = parseYamlFile(bytes, name);
  if (value !== undefined) return manifestHash(value, algorithm);
  io.stderr(formatDiagnostics(diagnostics, io));
  throw new UserError(`Cannot hash ${name}: it must be one document of plain YAML`);
}

export async function register(
  flags: { urn: string; spec: string; registry: string; contact: string; key?: string; publicKey?: string },
  io: Io,
): Promise<void> {
  const urn = parseUrn(flags.urn, "--urn");
  const hash = hashOf(
    onFile("read", flags.spec, () => readFileSync(flags.spec)),
    flags.spec,
    urn.algorithm,
    io,
  );
  if (hash !== urn.hash)
    throw new UserError(`The URN's hash is not that of ${flags.spec}, which is ${urn.algorithm}:${hash}`);
  const key = flags.key ? readKey("PRIVATE", flags.key) : ownKey(urn, io.env);
  if (flags.publicKey && !readKey("PUBLIC", flags.publicKey).equals(publicPart(key)))
    throw new UserError(`${flags.publicKey} does not belong to the private key`);
  const registration = {
    urn: urn.text,
    publicKey: toPem("PUBLIC", publicPart(key)),
    contentHash: `${urn.algorithm}:${hash}`,
    contact: flags.contact,
    trustLevel: "self-attested",
    registeredAt: `${new Date().toISOString().slice(0, 19)}Z`,
    expiresAt: "0001-01-01T00:00:00Z",
  };
  // The signature covers the indented form, though the compact one is sent.
  const signature = `ed25519:${signatureOf(Buffer.from(asGoJson(JSON.stringify(registration, null, 2))), key)}`;
  const url = `${flags.registry.replace(/\/+$/, "")}/v1/agents`;
  const request = {
    url,
    method: "POST",
    headers: { "content-type": "application/json" },
    body: JSON.stringify({ registration, signature }),
  };
  const reply = await new (downloads().Fetcher)(io).text(request);
  if (reply === undefined) throw new UserError(`${url} answered 404, so it is no registry of agents`);
  const { messageId, status } = parseOutside(
    z.object({ messageId: z.string(), status: z.string() }),
    tryParseJson(reply),
    "The registry's reply",
  );
  io.stdout(`Registered: ${urn.text}\nMessage ID: ${messageId}\nStatus: ${status}\n`);
}

export function verifyReceipt(
  flags: { receipt: string; calleeUrn: string; callerUrn: string; publicKey: string },
  io: Io,
): void {
  const envelope = tryParseJson(decodeText(onFile("read", flags.receipt, () => readFileSync(flags.receipt))));
  const [callee, caller] = [
    parseUrn(flags.calleeUrn, "--callee-urn"),
    parseUrn(flags.callerUrn, "--caller-urn"),
  ];
  const { messageId, execution } = openReceipt(envelope, readKey("PUBLIC", flags.publicKey), callee, caller);
  io.stdout(`Message ID: ${messageId}\nStatus: ${execution.status}\nSignature: VALID\n`);
}

export async function publish(
  project: { tree: FileTree; manifest?: string; name: string; version: string },
  flags: { dryRun?: boolean; output?: string },
  io: Io,
): Promise<void> {
  const { tree, name, version, manifest = findManifest(tree, "", MANIFEST_KINDS)?.path ?? "" } = project;
  const json = `${JSON.stringify({ name, version, hash: `sha256:${hashOf(tree.read(manifest), manifest, "sha256", io)}` }, null, 2)}\n`;
  const { output, dryRun } = flags;
  if (!output || dryRun) return io.stdout(json);
  // A device or a pipe has no old content to keep, and cannot be replaced.
  if (existsSync(output) && !statSync(output).isFile())
    onFile("write", output, () => writeFileSync(output, json));
  else await writeOutput(output, async (draft) => writeFileSync(draft, json));
  io.stdout(`Created: ${output}\n`);
}
