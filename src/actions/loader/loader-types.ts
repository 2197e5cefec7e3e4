// The types of the `loader` action, and the outside programs that some of them need.

export const LOADER_TYPES = [
  ...(["text", "html", "csv", "rows", "pdf", "directory", "notion", "docx", "odt"] as const),
  ...(["pdf_pdftotext", "pdf_cpu", "html_lynx"] as const),
  ...(["pandoc", "epub", "rtf", "textutil"] as const),
] as const;

export type LoaderType = (typeof LOADER_TYPES)[number];
export type Converter = "pandoc" | "textutil";

/** The programs that can read each type that kdeps cannot, in the order in which they are tried. */
export const CONVERTERS: Partial<Record<LoaderType, readonly [Converter, ...Converter[]]>> = {
  pandoc: ["pandoc"],
  epub: ["pandoc"],
  rtf: ["pandoc", "textutil"],
  textutil: ["textutil"],
};
