"""Writes the tests' documents into the current folder, with openpyxl, python-docx and python-pptx."""
import datetime

import docx
import openpyxl
import pptx
from docx.oxml import parse_xml
from docx.oxml.ns import nsdecls
from openpyxl.comments import Comment
from openpyxl.utils.datetime import CALENDAR_MAC_1904
from PIL import Image, ImageDraw, ImageFont
from pptx.chart.data import CategoryChartData
from pptx.enum.chart import XL_CHART_TYPE
from pptx.util import Inches

LEDGER = [["name", "debit", "credit"], ["sale", "", "900"], ["rent", "12", "34"]]


def fill(table):
    for row, texts in zip(table.rows, LEDGER):
        for cell, text in zip(row.cells, texts):
            cell.text = text


def workbooks():
    book = openpyxl.Workbook()
    sheet = book.active
    sheet.title = "Ledger"
    for row in [["name", "debit", "credit"], ["sale", None, 900], [], ["both", None, 5], ["Zoë\n東京", 1, 2], [None, 3, 4]]:
        sheet.append(row)
    sheet.merge_cells("A4:B4")
    sheet.merge_cells("A5:A6")
    sheet["C2"].comment = Comment("Paid late", "Ann")
    sheet = book.create_sheet("Values")
    sheet.append([datetime.date(2024, 3, 14), datetime.datetime(2024, 3, 14, 9, 30), 0.075, True, 4006381333931, 42])
    sheet["A1"].number_format = "m/d/yy"
    sheet["C1"].number_format = "0.0%"
    sheet["F1"].number_format = "00000"
    sheet.append(["=Ledger!C2*2", "=1/0"])
    sheet = book.create_sheet("Rates")
    sheet.sheet_state = "hidden"
    for _ in range(3):
        sheet.append(["same", "same", "same"])
    book.save("book.xlsx")

    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append([datetime.date(2024, 3, 14)])
    book.save("mac.xlsx")

    book = openpyxl.Workbook()
    book.active["A1"] = "first"
    book.active["XFD1048576"] = "last"
    book.save("sparse.xlsx")


def run(text):
    return f'<w:r><w:t xml:space="preserve">{text}</w:t></w:r>'


def add_xml(document, content):
    namespaces = nsdecls("w", "m") + ' xmlns:v="urn:schemas-microsoft-com:vml"'
    document.element.body.sectPr.addprevious(parse_xml(f"<w:p {namespaces}>{content}</w:p>"))


def word_documents():
    document = docx.Document()
    document.sections[0].header.paragraphs[0].text = "Acme Ltd"
    document.sections[0].footer.paragraphs[0].text = "Confidential"
    document.add_heading("Terms", 1)
    change = 'w:id="1" w:author="Ann"'
    deleted = f"<w:del {change}><w:r><w:delText>100</w:delText></w:r></w:del>"
    add_xml(document, run("The fee is ") + deleted + f"<w:ins {change}>{run('250')}</w:ins>" + run(" euros"))
    add_xml(document, f"<w:moveFrom {change}>{run('Moved. ')}</w:moveFrom>{run('Stays. ')}<w:moveTo {change}>{run('Moved.')}</w:moveTo>")
    paragraph = document.add_paragraph("An office of 40 m")
    paragraph.add_run("2").font.superscript = True
    paragraph.add_run(" unseen").font.hidden = True
    document.add_comment(paragraph.runs[0], text="Measure again", author="Ann")
    document.add_paragraph("Sign", style="List Number")
    document.add_paragraph("Pay", style="List Number")
    document.add_heading("Accounts", 2)
    table = document.add_table(5, 3)
    fill(table)
    table.cell(2, 0).merge(table.cell(3, 0))
    table.cell(3, 2).text = "56"
    table.cell(4, 0).merge(table.cell(4, 1)).text = "total"
    inner = table.cell(4, 2).add_table(1, 2)
    inner.cell(0, 0).text, inner.cell(0, 1).text = "net", "990"
    document.add_paragraph("End")
    document.save("contract.docx")

    document = docx.Document()
    add_xml(document, run("Figure ") + f'<w:fldSimple w:instr="SEQ Figure">{run("7")}</w:fldSimple>')
    box = f"<v:oval><v:textbox><w:txbxContent><w:p>{run('In a box')}</w:p></w:txbxContent></v:textbox></v:oval>"
    add_xml(document, run("Beside") + f"<w:r><w:pict>{box}</w:pict></w:r>")
    add_xml(document, "<m:oMath><m:f><m:num><m:r><m:t>a+b</m:t></m:r></m:num><m:den><m:r><m:t>2</m:t></m:r></m:den></m:f></m:oMath>")
    document.save("extras.docx")

    picture = Image.new("L", (1200, 300), 255)
    ImageDraw.Draw(picture).text((60, 100), "Delivered on Monday", font=ImageFont.load_default(70))
    picture.save("scan.png")
    picture.save("scan.pdf", resolution=200)

    document = docx.Document()
    document.add_heading("Report", 1)
    document.add_paragraph("The office staff find the first floor efficient.")
    fill(document.add_table(3, 3))
    document.add_page_break()
    document.add_picture("scan.png", width=Inches(6))
    document.add_page_break()
    document.add_paragraph("Last page")
    document.save("report.docx")


def slides():
    deck = pptx.Presentation()
    for title in ["Figures", "Welcome"]:
        deck.slides.add_slide(deck.slide_layouts[5]).shapes.title.text = title
    figures, welcome = deck.slides
    place = [Inches(1), Inches(2), Inches(6), Inches(2)]
    fill(figures.shapes.add_table(3, 3, *place).table)
    welcome.shapes.add_group_shape().shapes.add_textbox(*place).text_frame.text = "One\vTwo"
    welcome.notes_slide.notes_text_frame.text = "Smile"
    # The slide that was made last is shown first.
    order = deck.element.sldIdLst
    order.insert(0, order[1])
    deck.save("deck.pptx")

    deck = pptx.Presentation()
    data = CategoryChartData()
    data.categories = ["East", "West"]
    data.add_series("Sales", (3, 4))
    deck.slides.add_slide(deck.slide_layouts[6]).shapes.add_chart(XL_CHART_TYPE.PIE, *place, data)
    deck.save("chart.pptx")


workbooks()
word_documents()
slides()
