// Reads a PowerPoint presentation: its slides in the order in which they are shown, each with its speaker's notes.
import { type Cells, cellText, onPage, paragraph, raised, table } from "../blocks.ts";
import type { Block, ReadDocument } from "../document.ts";
import { childAt, childrenOf, findAll, linksOf, textIn, type XmlElement, xmlPart } from "./xml-part.ts";
import type { Zip } from "./zip.ts";

/** Gives the part that a slide refers to by an id. */
type Follow = (id: string | undefined) => XmlElement | undefined;

export function readSlides(zip: Zip, main: string): ReadDocument {
  const links = linksOf(zip, main);
  const slides = childrenOf(childAt(xmlPart(zip, main), "p:sldIdLst"));
  const blocks = slides.flatMap(({ attributes }, at) => {
    const link = links.find(({ id }) => id === attributes["r:id"]);
    if (!link) throw new Error(`slide ${at + 1} is missing`);
    return onPage(slideBlocks(zip, link.part), at + 1);
  });
  return { kind: "pptx", blocks, pageCount: slides.length, warnings: [] };
}

function slideBlocks(zip: Zip, part: string): Block[] {
  const links = linksOf(zip, part);
  const follow: Follow = (wanted) => {
    const link = links.find(({ id }) => id === wanted);
    return link && xmlPart(zip, link.part);
  };
  const shapes = childAt(xmlPart(zip, part), "p:cSld", "p:spTree");
  const notes = findAll(follow(links.find(({ type }) => type === "notesSlide")?.id), "p:sp")
    .filter((shape) => !/^(?:sldNum|sldImg|hdr|ftr|dt)$/.test(placeholderOf(shape)))
    .flatMap(paragraphsIn);
  return slideOf(
    childrenOf(shapes).flatMap((shape) => shapeBlocks(shape, follow)),
    notes,
  );
}

/** The title comes first, wherever it is in the order of drawing. */
export function slideOf(blocks: readonly Block[], notes: readonly Block[]): Block[] {
  return [
    ...blocks.toSorted((a, b) => Number(b.type === "heading") - Number(a.type === "heading")),
    ...notes.map((block, at) => (at === 0 ? { ...block, text: `Notes: ${block.text}` } : block)),
  ];
}

function placeholderOf(shape: XmlElement): string {
  return childAt(shape, "p:nvSpPr", "p:nvPr", "p:ph")?.attributes.type ?? "";
}

function shapeBlocks(shape: XmlElement, follow: Follow): Block[] {
  switch (shape.name) {
    case "p:sp": {
      const placeholder = placeholderOf(shape);
      if (placeholder === "sldNum") return [];
      return /^(?:title|ctrTitle)$/.test(placeholder)
        ? paragraph(cellText(paragraphsIn(shape)), 1)
        : paragraphsIn(shape);
    }
    case "a:tbl":
      // A cell that another is merged over is still in the file, so each has its place already.
      return table(
        childrenOf(shape, "a:tr").map((row) =>
          childrenOf(row, "a:tc").map((cell) =>
            /1|true/.test(`${cell.attributes.hMerge}${cell.attributes.vMerge}`)
              ? ""
              : cellText(paragraphsIn(cell)),
          ),
        ),
      );
    case "c:chart":
      return chartBlocks(follow(shape.attributes["r:id"]));
    default:
      // SmartArt keeps its text in a part of its own.
      if (shape.attributes["r:dm"]) return paragraphsIn(follow(shape.attributes["r:dm"]));
      return childrenOf(shape).flatMap((child) => shapeBlocks(child, follow));
  }
}

function paragraphsIn(element: XmlElement | undefined): Block[] {
  const textOfRun = (run: XmlElement): string => {
    if (run.name === "a:br") return "\n";
    const text = [...findAll(run, "a:t"), ...findAll(run, "m:t")].map(textIn).join("");
    return Number.parseInt(childAt(run, "a:rPr")?.attributes.baseline ?? "", 10) > 0 ? raised(text) : text;
  };
  return findAll(element, "a:p").flatMap((each) => paragraph(childrenOf(each).map(textOfRun).join("")));
}

/** A chart's titles, and its numbers as a table with a row for each series. */
function chartBlocks(chart: XmlElement | undefined): Block[] {
  const pointsOf = (series: XmlElement | undefined, ...names: string[]): Cells => {
    const cells: Cells = [];
    for (const point of names.flatMap((name) => findAll(childAt(series, name), "c:pt")))
      cells[Number(point.attributes.idx) + 1] ??= textIn(point).trim();
    return cells;
  };
  const series = findAll(chart, "c:ser");
  const rows = series.map((each) =>
    Object.assign(pointsOf(each, "c:val", "c:yVal"), [textIn(findAll(childAt(each, "c:tx"), "c:v")[0])]),
  );
  return [...paragraphsIn(chart), ...table([pointsOf(series[0], "c:cat", "c:xVal"), ...rows])];
}
