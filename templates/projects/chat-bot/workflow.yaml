apiVersion: kdeps.io/v1
kind: Workflow

name: "PROJECT_NAME"
version: "1.0.0"
description: Chats on Telegram, and remembers each conversation.
targetActionId: reply

settings:
  input:
    sources: [bot]
    bot:
      # For another platform, add discord, slack or whatsApp beside this block.
      telegram:
        # While the variable is empty, nobody is answered. The log gives the id of each user who is ignored.
        allowedUsers: "{{ env('ALLOWED_USERS') }}"

tests:
  - name: answers each message
    messages: [Hello, "Who are you?"]
    mock:
      answer:
        $each: [Hi!, A bot.]
    assert:
      replies: [Hi!, A bot.]
