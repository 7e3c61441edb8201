http:
  routers:
    reader:
      rule: Path(`/.bitcard/enter`) || Path(`/.bitcard/renew`)
      service: enforcer
    documents:
      rule: PathPrefix(`/`)
      middlewares: [bitcard, private]
      service: origin

  middlewares:
    # Any other answer than 200 goes to the reader: a page that says why, or the redirect that renews.
    bitcard:
      forwardAuth:
        address: http://127.0.0.1:7402/gate
        # With true, a client could choose the X-Forwarded-Uri that is checked.
        trustForwardHeader: false
        # The enforcer returns Cookie and Authorization without the card.
        authResponseHeaders: [Bitcard-Customer, Cookie, Authorization]
        addAuthCookiesToResponse: [bitcard]
        preserveLocationHeader: true
        maxResponseBodySize: 65536
    # A cache further out would skip the check, so none may keep the answer.
    private:
      headers:
        customResponseHeaders:
          Cache-Control: private

  services:
    enforcer:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:7402
    origin:
      loadBalancer:
        servers:
          - url: http://127.0.0.1:8000
