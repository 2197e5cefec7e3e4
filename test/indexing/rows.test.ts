import assert from "node:assert/strict";
import { test } from "node:test";
import { utils, write } from "@e965/xlsx";
import { result } from "../support/project.ts";

function workbook(bookType) {
  const book = utils.book_new();
  const stock = [["Spring"], [], ["item", "price"], ["Tea", 3.5], ["Milk"]];
  utils.book_append_sheet(book, utils.aoa_to_sheet(stock), "Stock");
  utils.book_append_sheet(book, utils.aoa_to_sheet([["name"], ["Ada"]]), "Staff");
  return write(book, { type: "buffer", bookType });
}

const load = (t, content, keys) =>
  result(t, { loader: { source: "book", type: "rows", ...keys } }, {}, { files: { book: content } });

for (const kind of ["xlsx", "ods"]) {
  test(`rows reads the first sheet of ${kind} below its title, or the named sheet`, async (t) => {
    const rows = [
      { item: "Tea", price: "3.5" },
      { item: "Milk", price: "" },
    ];
    const first = { rows, count: 2, columns: ["item", "price"], sheet: "Stock", title: "Spring" };
    assert.deepEqual(await load(t, workbook(kind)), first);
    assert.deepEqual((await load(t, workbook(kind), { sheet: "Staff" })).rows, [{ name: "Ada" }]);
  });
}

test("repeated and empty names lose no value", async (t) => {
  const { rows } = await load(t, "a,a,,a 2,\n1,2,3,4,,6\n");
  assert.deepEqual(rows, [{ a: "1", "a 3": "2", "column 3": "3", "a 2": "4", "column 6": "6" }]);
});
