"""The water masks of Gerlein-Safdi and Ruf 2019 and of Wang et al. 2022, and their tuning."""
