import js from '@eslint/js';

export default [
  js.configs.recommended,
  {
    // The page's scripts share one scope, and the type checker knows which names that holds.
    rules: { 'no-undef': 'off', 'no-unused-vars': ['error', { vars: 'local' }], eqeqeq: 'error', 'prefer-const': 'error' },
  },
  {
    files: ['*.js', 'src/*.js'],
    languageOptions: { sourceType: 'script' },
    rules: {
      'no-restricted-properties': [
        'error',
        ...['innerHTML', 'outerHTML', 'insertAdjacentHTML'].map((property) => ({ property, message: "Users' text stays text." })),
      ],
    },
  },
];
