"""Programs for developers and researchers. Run each from the checkout: python -m scripts.FOLDER.NAME."""
