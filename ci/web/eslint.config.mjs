import js from "@eslint/js";

export default [
  js.configs.recommended,
  // The type checker finds undefined names in the scripts, and a test fails on one.
  { rules: { "no-undef": "off", eqeqeq: "error" } },
  // The scripts share one global scope.
  {
    files: ["**/*.js"],
    languageOptions: { sourceType: "script" },
    rules: { "no-unused-vars": ["error", { vars: "local" }] },
  },
];
