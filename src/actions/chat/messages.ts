// From a `chat` block to the messages that open the conversation.

import { readFileSync, statSync } from "node:fs";
import { basename, resolve } from "node:path";
import type { ActionContext } from "../../engine/action.ts";
import { findUpload, uploadsOf } from "../../language/context/request.ts";
import type { Unjoined } from "../../language/splice/filled-template.ts";
import { stringifyJson, tryParseJson } from "../../language/values/json.ts";
import { asArray } from "../../language/values/members.ts";
import { toText } from "../../language/values/text.ts";
import { Bytes, isMap, type Value } from "../../language/values/values.ts";
import type { Conversation, Image, Message } from "../../models/conversation.ts";
import { mediaTypeOf, sniffMediaType } from "../../platform/content/media-types.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { inputPath } from "../input-path.ts";
import type { Config } from "./fields.ts";

export type PlainMessage = Extract<Message, { images?: Image[] }>;

const ATTACHMENT_TYPE = /^(?:image\/(?:jpeg|png|gif|webp)|application\/pdf)$/;
const LARGEST_FILE = 64 * 1024 * 1024;

/** A stored conversation goes between `before` and the prompt. */
export function openingMessages(
  config: Config,
  json: Conversation["json"],
  context: ActionContext,
): { before: PlainMessage[]; prompt: PlainMessage; fromPrompt: PlainMessage[] } {
  const scenario = (config.scenario ?? []).map(
    ({ role, prompt = "", name }): PlainMessage => ({
      role: roleOf(role || "user", "A scenario's role"),
      content: prompt,
      name,
    }),
  );
  const images = config.files?.map((file, index) => attachmentOf(nameOrBytes(file, context), index, context));
  const prompt: PlainMessage = {
    role: roleOf(config.role || "user", "role"),
    content: config.prompt ?? "",
    images,
  };
  const instruction: PlainMessage = { role: "system", content: json ? jsonInstruction(config, json) : "" };
  const said = (messages: PlainMessage[]): PlainMessage[] =>
    messages.filter(({ content, images }) => content !== "" || images?.length);
  const before = said([
    { role: "system", content: config.system ?? "" },
    ...scenario.filter(({ role }) => role === "system"),
    instruction,
    ...historyOf(config.messages ?? null),
  ]);
  const fromPrompt = said([prompt, ...scenario.filter(({ role }) => role !== "system")]);
  if ([...before, ...fromPrompt].every((message) => message === instruction))
    throw new UserError("chat has nothing to send: its prompt is empty");
  return { before, prompt, fromPrompt };
}

function jsonInstruction({ jsonResponseKeys: keys = [] }: Config, json: Conversation["json"]): string {
  const kind = isMap(json) && typeof json.type === "string" ? json.type : "object";
  const shape =
    keys.length > 0 ? ` Give it these keys: ${keys.map((key) => JSON.stringify(key)).join(", ")}.` : "";
  return `Answer with one JSON ${kind} and nothing else.${shape}${isMap(json) ? ` It must match this JSON Schema: ${stringifyJson(json)}` : ""}`;
}

function roleOf(written: string, what: string): PlainMessage["role"] {
  const role = written.toLowerCase();
  if (role === "system" || role === "user" || role === "assistant") return role;
  throw new UserError(
    `${what} must be system, user or assistant, not ${JSON.stringify(written.slice(0, 40))}`,
  );
}

function historyOf(value: Value): PlainMessage[] {
  if (value === null || value === "") return [];
  const parsed = typeof value === "string" ? tryParseJson(value) : value;
  const entries = parsed === null ? [] : asArray(parsed ?? "");
  if (!entries) throw new UserError("messages must be a list of role and content, or its JSON text");
  return entries.map((entry, index) => {
    const content = isMap(entry) ? toText(entry.content ?? entry.prompt ?? "") : "";
    if (!isMap(entry) || content === "") throw new UserError(`messages[${index}] has no content`);
    return { role: roleOf(toText(entry.role ?? ""), `The role of messages[${index}]`), content };
  });
}

function attachmentOf(file: string | Bytes, index: number, context: ActionContext): Image {
  const { buffer, origin } = typeof file === "string" ? readAttachment(file, context) : file;
  const type = [sniffMediaType(buffer), origin.type, mediaTypeOf(origin.name ?? "")].find((each) =>
    ATTACHMENT_TYPE.test(each ?? ""),
  );
  const shown = typeof file === "string" ? JSON.stringify(file) : `files[${index}]`;
  if (!type) throw new UserError(`${shown} is not a JPEG, PNG, GIF or WebP image, or a PDF`);
  const isFalsePdf = type === "application/pdf" && !buffer.subarray(0, 1024).includes("%PDF-");
  if (buffer.length === 0 || isFalsePdf)
    throw new UserError(`${shown} is ${buffer.length === 0 ? "empty" : "not a PDF"}`);
  return { type, base64: buffer.toString("base64"), name: origin.name && basename(origin.name) };
}

function nameOrBytes(file: Unjoined | Bytes, context: ActionContext): string | Bytes {
  if (file instanceof Bytes) return file;
  return (typeof file === "string" ? undefined : file.bytes) ?? inputPath(file, context);
}

function readAttachment(name: string, { scope, host }: ActionContext): Bytes {
  const upload = uploadsOf(scope).find(({ path }) => path === name) ?? findUpload(scope, name);
  const path = upload?.path ?? resolve(host.directory(), name);
  try {
    const stats = statSync(path);
    if (!stats.isFile() || stats.size > LARGEST_FILE) throw new Error("it is no file of up to 64 MiB");
    return new Bytes(readFileSync(path), upload ?? { name });
  } catch (error) {
    // The name is cut short, since it may be the whole text of a file that is no image.
    throw new UserError(
      `Cannot read the ${/\.pdf$/i.test(name) ? "PDF" : /\.\w+$/.test(name) ? "image" : "image or PDF"} ${JSON.stringify(name.slice(0, 200))}: it is no upload, and ${reasonOf(error)}`,
      { cause: error },
    );
  }
}
