from .many import rma_many as rma_many
