version: v2
lint:
  use: [STANDARD]
  # Envoy chose those names.
  ignore: [envoy]
breaking:
  use: [FILE]
