// The `scraper` component: gives the text of a web page, a file or an upload.
import { askService } from "../../actions/http/service.ts";
import { refuseHidden } from "../../actions/input-path.ts";
import { labelOfUrl, readReporting } from "../../actions/search/read-reporting.ts";
import type { DocumentFile } from "../../documents/document.ts";
import { textOf } from "../../documents/read-document.pack.ts";
import { uploadsOf } from "../../language/context/request.ts";
import type { Bytes, ValueMap } from "../../language/values/values.ts";
import { extensionOf } from "../../platform/content/media-types.ts";
import { UserError } from "../../platform/errors.ts";
import type { CatalogCall, Work } from "../call.ts";
import { HAS_SCHEME } from "../input-formats.ts";

/** These are given as they are written, since a workflow may go on to parse them. */
const GIVEN_AS_WRITTEN = ["text", "markdown", "csv", "xml"] as const;

export const work: Work = (call) => {
  const timeoutMs = (call.integer("timeout", { min: 0 }) || 30) * 1000;
  return call.context.withDeadline((signal) => scrape(call, timeoutMs, signal), timeoutMs);
};

async function scrape(call: CatalogCall, timeoutMs: number, signal: AbortSignal): Promise<ValueMap> {
  const { context, host } = call;
  const given = call.bytes("url");
  const url = given ? (given.origin.name ?? "") : call.needed("url").trim();
  const selector = call.text("selector").trim();
  const found = (content: string, status: number, type: string) => ({
    content,
    result: content,
    url,
    source: url,
    status,
    type,
  });

  async function contentOf(label: string, file: DocumentFile): Promise<{ content: string; type: string }> {
    const selection = selector ? { selector, joinsLines: true } : undefined;
    const options = { selection, keepsSource: GIVEN_AS_WRITTEN };
    const { kind, blocks, source } = await readReporting(label, file, { host, signal }, options);
    if (GIVEN_AS_WRITTEN.some((each) => each === kind))
      return { content: source ?? textOf(blocks), type: "txt" };
    return { content: textOf(blocks), type: kind === "image" ? "png" : kind };
  }

  async function read({ buffer: bytes, origin: { name, type, charset } }: Bytes): Promise<ValueMap> {
    const document = await contentOf(name || "The file", { bytes, name, type, charset });
    return found(document.content, 200, extensionOf(name ?? "") || document.type);
  }

  if (given) return read(given);
  if (HAS_SCHEME.test(url)) {
    const reply = await askService(
      URL.parse(url)?.origin ?? "The page",
      { url, timeoutMs, publicOnly: call.isConfined },
      context,
    );
    const file = { bytes: reply.bytes, type: reply.headers["content-type"] ?? "text/html" };
    return found((await contentOf(labelOfUrl(url), file)).content, reply.status, "url");
  }
  if (call.isConfined) throw new UserError("A model may name only an http or https URL, not a file");
  const upload = uploadsOf(context.scope).find(({ path, name }) => path === url || name === url);
  if (!upload) refuseHidden(url, call.ownText("url"), context);
  return read(context.scope.run.files.readBytes(upload?.path ?? url));
}
