// The files that go with a message, or into a page's form. Each is a path, an upload, bytes, or a name with content.
import { readFile, stat } from "node:fs/promises";
import { basename, resolve } from "node:path";
import type { ActionContext } from "../../engine/action.ts";
import { type Field, input, list, refined } from "../../language/fields.ts";
import {
  compileUnjoinedValue,
  FilledTemplate,
  type Unjoined,
} from "../../language/splice/filled-template.ts";
import { asBytes, asText, bytesOf, toText } from "../../language/values/text.ts";
import { isArray, isMap, type Value, type ValueMap } from "../../language/values/values.ts";
import { mediaTypeOf, sniffMediaType } from "../../platform/content/media-types.ts";
import { reasonOf, UserError } from "../../platform/errors.ts";
import { inputPath } from "../input-path.ts";

type Entry = Value | FilledTemplate;

export interface Attachment {
  name: string;
  /** A media type, where the name may not tell it. */
  type?: string;
  /** For a file on disk: its path as it was given, and its absolute path. */
  path?: { given: string; absolute: string };
  read(): Promise<Buffer>;
}

export const attachments = (description: string): Field<Entry[]> =>
  list(
    refined(input("A path, an upload, bytes, or a map of name, content and type."), compileUnjoinedValue),
    description,
  );

/** An entry that is empty is left out, and one that is a list brings all of its own. */
export function findAttachments(entries: readonly Entry[], context: ActionContext): Attachment[] {
  const taken = new Set<object>();

  function find(entry: Entry): Attachment | Attachment[] {
    const value = entry instanceof FilledTemplate ? entry.value : entry;
    if (value === null || value === "") return [];
    const bytes = asBytes(value);
    if (bytes) {
      const { name = "attachment", type = sniffMediaType(bytes.buffer) } = bytes.origin;
      return { name, type, read: async () => bytes.buffer };
    }
    if (isArray(value)) return value.flatMap(find);
    if (isMap(value) && asText(value) === undefined) return fromMap(value);
    // Two uploads with one content are told apart by their order.
    const uploads = context.scope.run.files.uploadsBehind(toText(value));
    const upload = uploads.find((each) => !taken.has(each)) ?? uploads[0];
    if (!upload) return fromPath(entry instanceof FilledTemplate ? entry : toText(value), context);
    taken.add(upload);
    const { buffer, origin } = context.scope.run.files.readBytes(upload.path);
    return {
      name: upload.name,
      type: origin.type,
      path: { given: upload.path, absolute: upload.path },
      read: async () => buffer,
    };
  }

  return entries.flatMap(find);
}

/** An attachment of a message that was read also has `size` or `omitted`, and can be passed on as it is. */
function fromMap({ name, content, type, size: _size, omitted, ...others }: ValueMap): Attachment {
  if (omitted === true)
    throw new UserError(`Cannot attach ${JSON.stringify(toText(name ?? ""))}: its content was not fetched`, {
      hint: "Raise maxAttachmentBytes where the message is read.",
    });
  const [unknown] = Object.keys(others);
  if (unknown !== undefined)
    throw new UserError(`An attachment has no key ${JSON.stringify(unknown)}`, {
      hint: "Its keys are name, content and type.",
    });
  if (content === undefined || content === null) throw new UserError('An attachment needs the key "content"');
  const origin = asBytes(content)?.origin;
  const given = toText(name ?? "").replace(/^.*[\\/]/s, "") || origin?.name;
  if (!given) throw new UserError('An attachment needs the key "name"');
  return {
    name: given,
    type: toText(type ?? "") || (mediaTypeOf(given) ?? origin?.type),
    read: async () => bytesOf(content),
  };
}

function fromPath(written: Unjoined, context: ActionContext): Attachment {
  const given = inputPath(written, context);
  const absolute = resolve(context.host.directory(), given);
  async function read(): Promise<Buffer> {
    try {
      // Reading a pipe or a device might never end.
      if (!(await stat(absolute)).isFile()) throw new Error("it is not a file");
      return await readFile(absolute);
    } catch (error) {
      // Content that was taken for a path does not belong in a log.
      const isContent = /[\r\n]/.test(given) || given.length > 1000;
      throw new UserError(
        `Cannot attach ${isContent ? "a text that is no path" : absolute}: ${reasonOf(error)}`,
        {
          hint: "To attach a text, give the entry the keys name and content.",
          cause: error,
        },
      );
    }
  }
  return { name: basename(given), path: { given, absolute }, read };
}
