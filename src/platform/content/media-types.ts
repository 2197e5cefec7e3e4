// Guesses a file's media type from its name or its first bytes. Only common types are listed; the static web server has
// the full list in its own pack.

export const UNKNOWN_TYPE = "application/octet-stream";

const OFFICE = "application/vnd.openxmlformats-officedocument";
const OPEN_DOCUMENT = "application/vnd.oasis.opendocument";
const BY_EXTENSION = new Map(
  Object.entries({
    txt: "text/plain",
    log: "text/plain",
    md: "text/markdown",
    csv: "text/csv",
    tsv: "text/tab-separated-values",
    html: "text/html",
    htm: "text/html",
    css: "text/css",
    js: "text/javascript",
    json: "application/json",
    xml: "application/xml",
    yaml: "application/yaml",
    yml: "application/yaml",
    pdf: "application/pdf",
    zip: "application/zip",
    docx: `${OFFICE}.wordprocessingml.document`,
    xlsx: `${OFFICE}.spreadsheetml.sheet`,
    pptx: `${OFFICE}.presentationml.presentation`,
    doc: "application/msword",
    xls: "application/vnd.ms-excel",
    ppt: "application/vnd.ms-powerpoint",
    odt: `${OPEN_DOCUMENT}.text`,
    ods: `${OPEN_DOCUMENT}.spreadsheet`,
    odp: `${OPEN_DOCUMENT}.presentation`,
    rss: "application/rss+xml",
    atom: "application/atom+xml",
    xhtml: "application/xhtml+xml",
    markdown: "text/markdown",
    jpg: "image/jpeg",
    jpeg: "image/jpeg",
    png: "image/png",
    gif: "image/gif",
    webp: "image/webp",
    svg: "image/svg+xml",
    bmp: "image/bmp",
    tif: "image/tiff",
    tiff: "image/tiff",
    ico: "image/x-icon",
    mp3: "audio/mpeg",
    wav: "audio/wav",
    mp4: "video/mp4",
  }),
);

const SIGNATURES: [RegExp, string][] = [
  [/^\x89PNG/, "image/png"],
  [/^\xff\xd8\xff/, "image/jpeg"],
  [/^(?:II\*\0|MM\0\*)/, "image/tiff"],
  [/^BM.{4}\0{4}/s, "image/bmp"],
  [/^GIF8[79]a/, "image/gif"],
  [/^RIFF.{4}WEBP/s, "image/webp"],
  [/^RIFF.{4}WAVE/s, "audio/wav"],
  [/^%PDF-/, "application/pdf"],
  [/^PK\cC\cD/, "application/zip"],
  [/^\s*<(?:!doctype html|html)/i, "text/html"],
  [/^[^\0]*$/, "text/plain"],
];

export function extensionOf(path: string): string {
  return /\.(\w+)$/.exec(path)?.[1]?.toLowerCase() ?? "";
}

/** By the file's extension. */
export function mediaTypeOf(path: string): string | undefined {
  return BY_EXTENSION.get(extensionOf(path));
}

/** By the file's first bytes. */
export function sniffMediaType(bytes: Buffer): string {
  const start = bytes.toString("latin1", 0, 512);
  return SIGNATURES.find(([signature]) => signature.test(start))?.[1] ?? UNKNOWN_TYPE;
}

const TEXT_TYPE =
  /^\s*(?:text\/|[^;]*[/+](?:(?:x-)?(?:nd)?json|xml|(?:x-)?yaml|javascript|csv|sql)\s*(?:;|$))/i;
const BINARY_TYPE =
  /^\s*(?:image|audio|video|font)\/|[/+-](?:pdf|g?zip|wasm|protobuf|msgpack|cbor)\b|openxml|opendocument/i;

/** Whether a media type is text or binary. Undefined if it could be either, as `application/octet-stream` can. */
export function kindOfMedia(type: string = ""): "text" | "binary" | undefined {
  if (TEXT_TYPE.test(type)) return "text";
  if (BINARY_TYPE.test(type)) return "binary";
  return /;\s*charset\s*=\s*"?(?!binary)\w/i.test(type) ? "text" : undefined;
}
