// Reads the recording that `file` names, and gives it a name from which a service can tell its format.
import { stat } from "node:fs/promises";
import type { ActionContext } from "../../engine/action.ts";
import type { FilledTemplate } from "../../language/splice/filled-template.ts";
import { Bytes, type Value } from "../../language/values/values.ts";
import { extensionOf, UNKNOWN_TYPE } from "../../platform/content/media-types.ts";
import { reasonOf, shortened, UserError } from "../../platform/errors.ts";
import { type Attachment, findAttachments } from "../email/attachments.ts";

// The request is put together in memory.
const LARGEST_MIB = 256;

/** Each format's first bytes, its media type, and the extensions by which OpenAI knows it. */
const FORMATS: { signature: RegExp; type: string; extensions: string[] }[] = [
  { signature: /^RIFF.{4}WAVE/s, type: "audio/wav", extensions: ["wav"] },
  { signature: /^OggS/, type: "audio/ogg", extensions: ["ogg", "oga"] },
  { signature: /^fLaC/, type: "audio/flac", extensions: ["flac"] },
  { signature: /^.{4}ftyp/s, type: "audio/mp4", extensions: ["m4a", "mp4"] },
  { signature: /^\cZE\xdf\xa3/, type: "audio/webm", extensions: ["webm"] },
  {
    signature: /^(?:ID3|\xff[\xe2\xe3\xf2\xf3\xfa\xfb])/,
    type: "audio/mpeg",
    extensions: ["mp3", "mpga", "mpeg"],
  },
];

export async function readRecording(file: Value | FilledTemplate, context: ActionContext): Promise<Bytes> {
  const found = findAttachments([file], context);
  const [recording] = found;
  if (!recording || found.length > 1)
    throw new UserError(
      `transcribe takes one file, but it was given ${found.length || "none, or an empty one"}`,
    );
  await checkFile(recording);
  const content = await recording.read();
  if (content.length === 0) throw new UserError(`Cannot transcribe ${recording.name}: it is empty`);
  // Services go by the extension, but a browser calls its recording "blob", and a voice note may end in .opus.
  const format = FORMATS.find(({ signature }) => signature.test(content.toString("latin1", 0, 12)));
  const isNamedRight = !format || format.extensions.includes(extensionOf(recording.name));
  const name = isNamedRight ? recording.name : `${recording.name}.${format.extensions[0]}`;
  return new Bytes(content, { name, type: format?.type ?? recording.type ?? UNKNOWN_TYPE });
}

async function checkFile({ path }: Attachment): Promise<void> {
  if (!path) return;
  try {
    const stats = await stat(path.absolute);
    if (!stats.isFile()) throw new Error("it is not a file");
    if (stats.size > LARGEST_MIB * 2 ** 20) throw new Error(`it is over ${LARGEST_MIB} MiB`);
  } catch (cause) {
    const shown = JSON.stringify(shortened(path.given, 200));
    throw new UserError(`Cannot transcribe ${shown}: ${reasonOf(cause)}`, { cause });
  }
}
