"""The rules that complete the OpenAPI document. Each holds for every route and option, so a new one needs none."""
