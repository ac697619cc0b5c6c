"""A network from an ERP system's exports: items, a bill of materials, sales and purchase orders."""
