"""Works the console in headless Chromium. Its arguments: bitcard, what `up` printed, and the enforcers' ports."""

import http.client
import json
import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

BITCARD, READY, PORTS = sys.argv[1], json.loads(sys.argv[2]), sys.argv[3:]
CONSOLE = READY["console_url"].split("/sign-in")[0]
MARKUP = '<img src=x onerror=alert(1)>"\''
expect.set_options(timeout=60_000)


def bitcard(*arguments):
    command = [BITCARD, "--context", READY["context"], "--json", *arguments]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def statuses(card, path):
    def status(port):
        connection = http.client.HTTPConnection("127.0.0.1", int(port))
        connection.request("GET", "/check", headers={"X-Forwarded-Uri": path, "Cookie": f"bitcard={card}"})
        return connection.getresponse().status

    return {status(port) for port in PORTS}


def eventually(holds):
    deadline = time.monotonic() + 60
    while not holds():
        assert time.monotonic() < deadline, "waited in vain"


def look(page, name):
    """Holds a page to what every page owes, at a desk in the light and on a phone in the dark."""
    assert page.locator("h1").count() == 1 and page.locator("main img").count() == 0, name
    assert page.evaluate("[...document.querySelectorAll('input:not([type=hidden]), select, textarea')].every(field => field.labels.length)"), name
    backgrounds = set()
    for width, scheme in [(375, "dark"), (1280, "light")]:
        page.set_viewport_size({"width": width, "height": 800})
        page.emulate_media(color_scheme=scheme)
        assert page.evaluate("document.documentElement.scrollWidth") <= width, f"{name} overflows at {width}"
        backgrounds.add(page.evaluate("getComputedStyle(document.body).backgroundColor"))
        if folder := os.environ.get("SCREENSHOTS"):
            page.screenshot(path=f"{folder}/{name}-{scheme}.png", full_page=True, caret="initial")
    assert len(backgrounds) == 2, name


def follow(page, *names):
    for name in names:
        page.get_by_role("link", name=name, exact=True).first.click()


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()


def says(page, text):
    expect(page.locator("main")).to_contain_text(text)


def issue(page, customer):
    follow(page, "Help desk")
    page.get_by_label("The start of an id").fill(customer)
    page.keyboard.press("Enter")
    follow(page, customer, "Issue a card…")
    look(page, "issue")
    press(page, "Issue")
    return page.get_by_label("The card").input_value()


def roll_out_and_back(page):
    follow(page, "Epochs")
    page.get_by_label("Bits on a card").fill("512")
    press(page, "Plan…")
    says(page, "Nothing changes for readers")
    press(page, "Plan")
    says(page, "lower bound")
    look(page, "epoch")
    follow(page, "Compare with the active epoch")
    look(page, "compare")
    follow(page, "epoch 2", "Stage…")
    press(page, "Stage")
    follow(page, "Start a canary…")
    look(page, "canary")
    page.get_by_label("Share of customers").fill("100%")
    press(page, "Start the canary")
    says(page, "epoch 2 is a canary for 100%")
    look(page, "epochs")

    card = issue(page, "reader-7")
    look(page, "issued")
    explained = bitcard("card", "explain", card)
    paid = "/" + explained["paid"][0]
    assert explained["epoch"] == 2 and statuses(card, paid) == {200}
    follow(page, "Epochs", "Activate…")
    press(page, "Activate")
    says(page, "epoch 2 is active")
    follow(page, "Roll back…")
    says(page, "New cards are issued on epoch 1")
    press(page, "Roll back")
    says(page, "epoch 2 was rolled back")
    assert bitcard("status")["active_epoch"] == 1 and statuses(card, paid) == {200}
    follow(page, "Resume re-planning…")
    press(page, "Resume")


def explain(page):
    follow(page, "Help desk")
    look(page, "desk")
    page.get_by_label("Card", exact=True).fill(READY["example"]["card"])
    page.get_by_label("URL or path").fill("https://library.example" + READY["example"]["denied"])
    press(page, "Explain")
    says(page, "Denied (not-on-card): the card does not open this document")
    assert statuses(READY["example"]["card"], READY["example"]["denied"]) == {403}


def help_a_reader(page):
    receipt = bitcard("card", "issue", "--customer", "cautious", "law-1", "--strikes", "1")
    statuses(receipt["card"], "/music-150")
    eventually(lambda: bitcard("customer", "show", "cautious")["struck_out_at"])
    page.goto(f"{CONSOLE}/customer?id=cautious")
    look(page, "customer")
    for link, button, status in [("Pardon strikes…", "Pardon", 200), ("Revoke…", "Revoke", 401)]:
        follow(page, link)
        press(page, button)
        says(page, "Subscription")
        eventually(lambda: statuses(receipt["card"], "/law-1") == {status})


def show_text_as_text(page):
    bitcard("catalog", "add", MARKUP, "--title", MARKUP)
    bitcard("card", "issue", "--customer", MARKUP, MARKUP)
    follow(page, "Help desk")
    page.get_by_label("Part of an id, path or title").fill("<img")
    press(page, "Find documents")
    follow(page, MARKUP)
    says(page, f"Document {MARKUP}")
    look(page, "document")
    page.goto(f"{CONSOLE}/customers")
    follow(page, MARKUP)
    says(page, f"Customer {MARKUP}")
    follow(page, "Audit log")
    says(page, "<img src=x")
    look(page, "audit")
    follow(page, "Fleet")
    bitcard("enforcer", "add", MARKUP, "--site", MARKUP)
    says(page, MARKUP)  # With no reload.
    look(page, "fleet")


def only_look(page):
    page.goto(READY["console_url"])
    says(page, "that link has been used")
    look(page, "sign-in")
    page.get_by_label("Token").fill(bitcard("token", "create", "desk", "--role", "viewer")["token"])
    page.keyboard.press("Enter")
    explain(page)
    for path in ["/epochs", "/epoch?id=2", "/customer?id=reader-1", "/customers"]:
        page.goto(CONSOLE + path)
        assert "…" not in page.locator("main").inner_text(), path
    page.goto(f"{CONSOLE}/rollback?epoch=2")
    says(page, "this needs the role admin")
    look(page, "refused")
    page.keyboard.press("Tab")
    page.keyboard.press("Enter")
    expect(page.locator("main")).to_be_focused()
    # The form that the page has left out.
    page.evaluate("""() => {
        const form = document.querySelector('header form');
        form.action = '/rollback';
        form.append(Object.assign(document.createElement('input'), { name: 'epoch', value: '2' }));
    }""")
    press(page, "Sign out")
    page.wait_for_url("**/rollback")
    says(page, "this needs the role admin")
    assert bitcard("status")["active_epoch"] == 1


with sync_playwright() as playwright:
    quiet = ["--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic", "--no-proxy-server"]
    browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=quiet)
    faults = []

    def new_page():
        page = browser.new_context().new_page()
        page.set_default_timeout(60_000)
        page.on("request", lambda request: request.url.startswith((CONSOLE, "file:")) or faults.append(request.url))
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("pageerror", faults.append)
        return page

    admin = new_page()
    admin.goto(READY["console_url"])
    says(admin, "Everything is healthy")
    roll_out_and_back(admin)
    explain(admin)
    look(admin, "explanation")
    help_a_reader(admin)
    follow(admin, "Overview")
    says(admin, "the card does not open this document")
    look(admin, "overview")
    for listing in ["documents", "customers"]:
        admin.goto(f"{CONSOLE}/{listing}")
        follow(admin, "Next page")
        says(admin, "First page")
        look(admin, listing)
    show_text_as_text(admin)
    only_look(new_page())
    admin.goto(Path("report.html").absolute().as_uri())
    says(admin, "Use ")
    look(admin, "report")
    assert not faults, faults
