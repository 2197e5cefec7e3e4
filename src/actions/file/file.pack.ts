// The `file` action and its operations, such as read, write, patch, list and copy.
import type { Stats } from "node:fs";
import { chmod, lstat, mkdir, readdir, readFile, realpath, rm, stat } from "node:fs/promises";
import { basename, join, matchesGlob, relative, resolve } from "node:path";
import { applyPatch } from "diff";
import { type ActionContext, defineAction } from "../../engine/action.ts";
import { isWithin } from "../../engine/file-access.ts";
import { uploadsOf } from "../../language/context/request.ts";
import { ExpressionError } from "../../language/errors.ts";
import { boolean, choice, content, type Evaluated, required, text } from "../../language/fields.ts";
import { FilledTemplate, unjoined, writeAs } from "../../language/splice/filled-template.ts";
import { glob } from "../../language/splice/formats/glob.ts";
import { pathFormat } from "../../language/splice/path-splice.ts";
import { contentText, decodeContent } from "../../language/values/decode-content.ts";
import { Bytes, type ValueMap } from "../../language/values/values.ts";
import { pack } from "../../platform/bundle/packs.ts";
import { mediaTypeOf } from "../../platform/content/media-types.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { expandHome } from "../../platform/files/user-directories.ts";
import { inputPath } from "../input-path.ts";
import { copy, copyContent, move } from "./copy.ts";
import { appendWhole, behindLinks, isDraft, orMissing, writeWhole } from "./write.ts";

const formats = pack("language/splice/formats/formats");

const fields = {
  operation: required(
    choice(
      ["read", "write", "append", "patch", "list", "exists", "delete", "mkdir", "copy", "move"],
      "The file operation to perform.",
    ),
  ),
  path: required(unjoined(text("The file or folder to work on. For copy and move, it is the destination."))),
  source: unjoined(text("For copy and move: the file or folder to take.")),
  content: unjoined(content("For write and append: the text or bytes to write.")),
  encoding: choice(
    ["text", "base64", "bytes"],
    "The form of the content that is read or written. The default is text for a text file, and bytes for any other.",
  ),
  charset: text("For read: the encoding of a text file, such as gbk. The default is to detect it."),
  appendNewline: boolean("Ends the content with a line break if it has none."),
  mode: text("Permissions in octal, such as 0644."),
  backup: boolean("Saves the file's previous content as <path>.bak."),
  patch: text("For patch: a unified diff."),
  pattern: glob("For list: a glob that the names must match, such as *.csv."),
  recursive: boolean("For list: includes the contents of subfolders."),
  dryRun: boolean("Reports what the operation would do, and changes nothing."),
};

type Config = Omit<Evaluated<typeof fields>, "path" | "source"> & { path: string; source: string };

interface Call {
  /** The absolute paths. */
  file: string;
  sourceFile: string;
  /** Runs its work unless this is a dry run, and says which. */
  change(work: () => Promise<unknown>): Promise<boolean>;
  context: ActionContext;
}

type Operation = (config: Config, call: Call) => Promise<ValueMap>;

const LARGEST_FILE = 64 * 1024 * 1024;
const BASE64 = /^[\w+/-]*={0,2}$/;

function modeText(stats: Pick<Stats, "mode">, isDirectory = false): string {
  return (
    (isDirectory ? "d" : "-") +
    [..."rwxrwxrwx"].map((letter, bit) => (stats.mode & (0o400 >> bit) ? letter : "-")).join("")
  );
}

function describe(stats: Stats): ValueMap {
  const isDir = stats.isDirectory();
  return {
    isDir,
    size: stats.size,
    mode: modeText(stats, isDir),
    modTime: `${stats.mtime.toISOString().slice(0, 19)}Z`,
  };
}

function modeOf({ mode }: Config): number | undefined {
  if (!mode) return undefined;
  if (/^(?:0o?)?[0-7]{3}$/.test(mode)) return Number.parseInt(mode.slice(-3), 8);
  throw new Error('mode must be in octal, such as "0644"');
}

async function read(file: string): Promise<Buffer> {
  const stats = await stat(file);
  if (!stats.isFile() || stats.size > LARGEST_FILE) throw new Error("it is no file of up to 64 MiB");
  return readFile(file);
}

/** Within the author's own text, each value is escaped for the kind of file that the path names. */
function contentOf({ content: given = "", appendNewline, encoding, path }: Config): Buffer {
  const isTemplate = given instanceof FilledTemplate;
  const content = !isTemplate
    ? given
    : (given.bytes ??
      (given.hasOwnText && encoding !== "base64" ? given.write(formats().formatOfFile(path)) : given.text));
  if (content instanceof Bytes) return content.buffer;
  if (encoding !== "base64")
    return Buffer.from(appendNewline && !content.endsWith("\n") ? `${content}\n` : content);
  const digits = content.replace(/\s+/g, "");
  if (!BASE64.test(digits) || digits.length % 4 === 1) throw new Error("the content is not base64");
  return Buffer.from(digits, "base64");
}

/** Says whether a backup was due. */
async function backUp({ backup, dryRun }: Config, { file, context }: Call): Promise<boolean> {
  const isDue = backup === true && (await orMissing(stat(file)))?.isFile() === true;
  if (isDue && !dryRun) await copyContent(file, `${file}.bak`, context.signal);
  return isDue;
}

async function refuseOwnFolder(file: string, { host }: ActionContext): Promise<void> {
  if ((await lstat(file)).isDirectory() && isWithin(await realpath(file), await realpath(host.directory())))
    throw new Error("it holds the workflow itself");
}

const transfer =
  (done: "copied" | "moved", work: typeof copy): Operation =>
  async (config, call) => {
    const { source, path } = config;
    const { file, sourceFile, change, context } = call;
    if (!source) throw new Error('it needs the key "source"');
    if (!(await orMissing(lstat(sourceFile))))
      throw new Error(`its source ${JSON.stringify(source)}: no such file or directory`);
    if (done === "moved") await refuseOwnFolder(sourceFile, context);
    const mode = modeOf(config);
    await backUp(config, call);
    const isDone = await change(async () => {
      await work(sourceFile, file, context.signal);
      if (mode !== undefined) await chmod(file, mode);
    });
    return { source, dest: path, [done]: isDone };
  };

const OPERATIONS: Record<Config["operation"], Operation> = {
  async read({ path, encoding, charset }, { file, context }) {
    const buffer = await read(file);
    const upload = uploadsOf(context.scope).find((each) => each.path === file);
    const origin = {
      name: upload?.name ?? basename(file),
      type: upload?.type ?? mediaTypeOf(file),
      charset: upload?.charset,
    };
    const reading = {
      charset,
      warn: (warning: string): void =>
        context.scope.run.warn(
          `${upload?.name || path} ${warning}. To declare its encoding, set the file action's charset.`,
        ),
    };
    const content = {
      text: () => contentText(buffer, origin, reading),
      base64: () => buffer.toString("base64"),
      bytes: () => new Bytes(buffer, origin),
      guessed: () => decodeContent(buffer, origin, reading),
    }[encoding ?? "guessed"]();
    return {
      path,
      content,
      encoding: encoding ?? (content instanceof Bytes ? "bytes" : "text"),
      exists: true,
      size: buffer.length,
      lines: content === "" || content instanceof Bytes ? [] : content.replace(/\r?\n$/, "").split(/\r?\n/),
    };
  },
  async write(config, call) {
    const { file, change, context } = call;
    if (config.content instanceof FilledTemplate && config.content.whole === null)
      throw new Error(
        "the content is nil, as it is for a missing upload. For an empty file, add ?? '' to it",
      );
    const [content, mode, old] = [contentOf(config), modeOf(config), await orMissing(stat(file))];
    const backup = await backUp(config, call);
    return {
      path: config.path,
      size: content.length,
      written: await change(() => writeWhole(file, content, { mode, signal: context.signal })),
      mode: modeText({ mode: mode ?? old?.mode ?? 0o644 }),
      exists: old !== undefined,
      backup,
      backupPath: backup ? `${config.path}.bak` : "",
    };
  },
  async append(config, call) {
    const { file, change, context } = call;
    const [content, mode] = [contentOf(config), modeOf(config)];
    await backUp(config, call);
    const appended = await change(() => appendWhole(file, content, { mode, signal: context.signal }));
    return { path: config.path, appended, size: content.length };
  },
  async patch(config, call) {
    const { path, patch } = config;
    const { file, change, context } = call;
    if (!patch?.includes("@@")) throw new Error('it needs a unified diff under the key "patch"');
    const mode = modeOf(config);
    // Latin-1 keeps every byte that the patch does not touch, whatever the file's encoding.
    const result = applyPatch((await read(file)).toString("latin1"), Buffer.from(patch).toString("latin1"));
    if (result === false) throw new Error("the patch does not match the file");
    await backUp(config, call);
    const patched = await change(() =>
      writeWhole(file, Buffer.from(result, "latin1"), { mode, signal: context.signal }),
    );
    return { path, patched, patchLines: patch.trimEnd().split("\n").length };
  },
  async list({ path, pattern, recursive }, { file }) {
    const entries: (ValueMap & { name: string })[] = [];
    for (const { name, parentPath } of await readdir(file, {
      recursive: recursive === true,
      withFileTypes: true,
    })) {
      if (isDraft(name) || (pattern && !matchesGlob(name, pattern))) continue;
      // Another request may have removed it since.
      const stats = await orMissing(lstat(join(parentPath, name)));
      if (stats)
        entries.push({ name, path: join(path, relative(file, parentPath), name), ...describe(stats) });
    }
    entries.sort((a, b) => Number(a.name > b.name) - Number(a.name < b.name));
    return { path, count: entries.length, entries };
  },
  async exists({ path }, { file }): Promise<ValueMap> {
    const stats = await stat(file).catch(() => undefined);
    return stats ? { path, exists: true, ...describe(stats) } : { success: false, path, exists: false };
  },
  async delete({ path }, { file, change, context }): Promise<ValueMap> {
    if (!(await orMissing(lstat(file)))) return { path, deleted: false, reason: "not_found" };
    await refuseOwnFolder(file, context);
    return { path, deleted: await change(() => rm(file, { recursive: true })) };
  },
  async mkdir(config, { file, change }) {
    const mode = modeOf(config);
    const created = await change(async () => {
      const isNew = await mkdir(file, { recursive: true, mode: mode ?? 0o755 });
      // The umask may have taken some of the permissions that were asked for.
      if (isNew && mode !== undefined) await chmod(file, mode);
    });
    return { path: config.path, created, mode: modeText({ mode: mode ?? 0o755 }) };
  },
  copy: transfer("copied", copy),
  move: transfer("moved", move),
};

/** Makes operations on the same file wait for each other, so that two requests never patch the same old content. */
class Turns {
  readonly #latest = new Map<string, Promise<unknown>>();

  async take<T>(files: readonly string[], work: () => Promise<T>): Promise<T> {
    const turn = Promise.allSettled(files.map((file) => this.#latest.get(file))).then(work);
    for (const file of files) this.#latest.set(file, turn);
    try {
      return await turn;
    } finally {
      for (const file of files) if (this.#latest.get(file) === turn) this.#latest.delete(file);
    }
  }
}

export const action = defineAction({
  key: "file",
  description: "Reads, writes, lists, copies, moves and deletes files.",
  fields,
  async run(written, context) {
    const { host } = context;
    const { operation, dryRun } = written;
    const path = operation === "read" ? inputPath(written.path, context) : writeAs(pathFormat, written.path);
    const source = /^(?:copy|move)$/.test(operation) ? inputPath(written.source ?? "", context) : "";
    const locate = (each: string): string => resolve(host.directory(), expandHome(each, host.environment));
    const change = async (work: () => Promise<unknown>): Promise<boolean> => {
      if (dryRun) return false;
      if (operation !== "delete") host.lastingPath(path);
      await work();
      return true;
    };
    try {
      if (path.trim() === "") throw new Error("the path is empty");
      if (written.charset && (operation !== "read" || (written.encoding ?? "text") !== "text"))
        throw new Error("charset is only for reading text. Text is written as UTF-8");
      const call = { file: locate(path), sourceFile: locate(source), change, context };
      const files = await Promise.all((source ? [call.file, call.sourceFile] : [call.file]).map(behindLinks));
      const result = await host
        .shared("file turns", () => new Turns())
        .take(files, () => OPERATIONS[operation]({ ...written, path, source }, call));
      return { success: true, ...result, ...(dryRun && { dryRun }) };
    } catch (error) {
      context.signal.throwIfAborted();
      throw new UserError(`Cannot ${operation} ${JSON.stringify(path)}: ${reasonOf(error)}`, {
        hint: error instanceof ExpressionError || error instanceof UserError ? error.hint : undefined,
        cause: error,
      });
    }
  },
});
