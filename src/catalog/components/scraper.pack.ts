// The `scraper` component: gives the text of a web page, a file or an upload.
import { askService } from "../../actions/http/service.ts";
import { refuseHidden } from "../../actions/input-path.ts";
import { documentText, kindOfType } from "../../documents/document-text.ts";
import { uploadsOf } from "../../language/context/request.ts";
import type { Bytes, ValueMap } from "../../language/values/values.ts";
import { extensionOf, sniffMediaType } from "../../platform/content/media-types.ts";
import { UserError } from "../../platform/errors.ts";
import type { Work } from "../call.ts";
import { HAS_SCHEME } from "../input-formats.ts";

export const work: Work = async (call) => {
  const { context } = call;
  const given = call.bytes("url");
  const url = given ? (given.origin.name ?? "") : call.needed("url").trim();
  const selector = call.text("selector").trim();
  const timeoutMs = (call.integer("timeout", { min: 0 }) || 30) * 1000;
  const found = (content: string, status: number, type: string) => ({
    content,
    result: content,
    url,
    source: url,
    status,
    type,
  });

  async function read({ buffer: bytes, origin }: Bytes): Promise<ValueMap> {
    const kind = extensionOf(origin.name ?? "") || kindOfType(origin.type ?? sniffMediaType(bytes));
    return found(await documentText({ kind, bytes, selector, timeoutMs }, context), 200, kind);
  }

  if (given) return read(given);
  if (HAS_SCHEME.test(url)) {
    const reply = await askService(
      URL.parse(url)?.origin ?? "The page",
      { url, timeoutMs, publicOnly: call.isConfined },
      context,
    );
    const kind =
      sniffMediaType(reply.bytes) === "application/pdf"
        ? "pdf"
        : kindOfType(reply.headers["content-type"] ?? "text/html");
    return found(
      await documentText({ kind, bytes: reply.bytes, text: reply.text, selector, timeoutMs }, context),
      reply.status,
      "url",
    );
  }
  if (call.isConfined) throw new UserError("A model may name only an http or https URL, not a file");
  const upload = uploadsOf(context.scope).find(({ path, name }) => path === url || name === url);
  if (!upload) refuseHidden(url, call.ownText("url"), context);
  return read(context.scope.run.files.readBytes(upload?.path ?? url));
};
