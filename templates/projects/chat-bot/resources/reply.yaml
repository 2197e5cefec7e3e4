actionId: reply
requires: [answer]

botReply:
  text: "{{ output('answer').message.content }}"
